"""`aatled play -`, on the fake Pico."""

import json
import os
import shutil
import subprocess
import sys

import pytest
from play_rig import board_file, grays, ppm
from typer.testing import CliRunner

import aatbench
from aatbench import _cli
from aatbench.bench import Bench
from aatbench.dimming.sources import Pipe
from aatbench.play import play

PLAY = [sys.executable, "-m", "aatbench", "play", "-", "--sim", "--json"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    board_file(tmp_path / "board.json", wall={})


@pytest.fixture
def source(monkeypatch):
    """The writing end of stdin."""
    read, write = os.pipe()
    with open(read) as stdin, open(write, "wb", buffering=0) as source:
        monkeypatch.setattr(sys, "stdin", stdin)
        yield source


def aatled(data, line=""):
    return CliRunner().invoke(_cli.make_app(), [*PLAY[3:], *line.split()], data, catch_exceptions=False)


def test_only_the_newest_frame_is_kept(source):
    pipe = Pipe(most=99)
    pipe.start()
    assert pipe.take(0.01) is None
    source.write(b"".join(map(ppm, range(99))))
    while pipe.dropped < 98:
        os.sched_yield()
    assert pipe.take(60).max() == 98
    with pytest.raises(EOFError):
        pipe.take(60)


@pytest.mark.parametrize(
    "last",
    [ppm(51), b"\nP6 # a comment\n2\t1 255\n" + b"333333\n", b"P6\n1 1\n65535\n" + b"\x33\x00" * 3],
    ids=["plain", "spaced", "16 bits"],
)
def test_the_last_frame_is_shown_and_all_are_counted(last):
    summary = json.loads(aatled(ppm(255) * 9 + last, "--gamma 1 --no-smooth --method max").stdout)
    assert summary["frames"] + summary["dropped"] == 10
    assert summary["measured"]["last_frame_ma"]["wall_chip"] == pytest.approx([60.2 * 0.2] * 16, abs=0.1)


@pytest.mark.parametrize(("fallback", "gray"), [(None, 4091), ("hold", 4091), (0.25, 1024)])
def test_a_silent_pipe_keeps_its_frame_or_gives_way_to_an_even_fallback(source, monkeypatch, fallback, gray):
    take, seen = Pipe.take, []

    def hurried(pipe, _):
        seen.append(grays(bench.model("wall_chip"))[0])
        return take(pipe, 60 if len(seen) == 1 else 0)

    monkeypatch.setattr(Pipe, "take", hurried)
    source.write(ppm(255))
    with Bench() as bench:
        play(aatbench.connect(sim=bench), "-", method="max", seconds=1.5, fallback=fallback)
        assert (seen[1], seen[9], seen[-1], bench.ma("wall_chip.cs1")) == (4091, 4091, gray, 0)


@pytest.mark.parametrize(
    ("data", "line", "message"),
    [
        (b"", "", "no frames came"),
        (b"\x89PNG\r\n", "", "-c:v ppm"),
        (b"P6 " + b"x" * 999, "", "-c:v ppm"),
        (ppm(9) + ppm(9)[:-1], "", "middle of a frame"),
        (b"P6 99999 99999 255\n", "", "8192 x 4320"),
        (b"P6 0 4 255\n", "", "0 x 4"),
        (ppm(9), "--loop", "cannot loop"),
        (ppm(9), "--fallback 25", "a duty from 0 to 1"),
        (ppm(9), "--fallback on", "a duty from 0 to 1"),
    ],
    ids=range(9),
)
def test_refusals_are_one_line(data, line, message):
    result = aatled(data, line)
    (error,) = result.stderr.splitlines()
    assert (result.exit_code, message in error) == (1, True)


def test_a_phones_photo_gets_the_advice_that_dim_gives(tmp_path):
    (tmp_path / "IMG.HEIC").write_bytes(b"\0\0\0\x18ftypheic\0\0\0\0mif1heic" + bytes(64))
    with pytest.raises(ValueError, match="save it as PNG or JPEG"):
        play(None, "IMG.HEIC")


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")
def test_an_endless_ffmpeg_pipe_plays_by_live_and_the_command_still_ends():
    ffmpeg = "ffmpeg -v quiet -nostdin -re -f lavfi -i testsrc2=s=320x180:r=30 -f image2pipe -c:v ppm -"
    with subprocess.Popen(ffmpeg.split(), stdout=subprocess.PIPE) as source:
        try:
            line = [*PLAY, "--frames", "10", "--fallback", "25%"]
            done = subprocess.run(line, stdin=source.stdout, capture_output=True, timeout=300, check=True)
        finally:
            source.kill()
    summary = json.loads(done.stdout)
    assert (summary["method"], summary["frames"] + summary["dropped"]) == ("live", 10)
    assert summary["measured"]["peak_total_ma"] > 100
    assert (summary["measured"]["final_total_ma"], summary["measured"]["broken_rules"]) == (0, [])
