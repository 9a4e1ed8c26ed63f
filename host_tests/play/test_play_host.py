"""`aatled play`, `play()` and `Stream`, on the fake Pico."""

import json
import shlex
import shutil
import subprocess
import threading
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image
from play_rig import board_file, grays, settled
from typer.testing import CliRunner

import aatbench
from aatbench import _cli
from aatbench._pico.link import Link
from aatbench.bench import Bench
from aatbench.play import play
from aatbench.stream import Stream

FULL = np.ones((2, 8))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr("serial.tools.list_ports.comports", list)
    monkeypatch.chdir(tmp_path)
    board_file(tmp_path / "board.json", wall={})
    return tmp_path


@pytest.fixture
def bench():
    with Bench() as bench:
        yield bench
        assert grays(bench.model("wall_chip")) == [0] * 16
        assert bench.broken_rules() == []


@pytest.fixture
def board(bench):
    return aatbench.connect(sim=bench)


def aatled(line, status=0):
    result = CliRunner().invoke(_cli.make_app(), ["play", *shlex.split(line)], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def flat(value):
    return Image.new("L", (32, 8), value)


def history(bench, output="cs1"):
    """Each level of a zone as the pixel value that asks for it, and the ms between the changes."""
    changes = [change for change in settled(bench.model("wall_chip")) if change.output == output]
    levels = [round(255 * (change.ma / 60) ** (1 / 2.2)) for change in changes]
    return levels, np.diff([change.t_ns / 1e6 for change in changes]).tolist()


def on_write(monkeypatch, edit):
    """Passes each frame through `edit(count, data)`. Returns the list of frames."""
    writes, write = [], Link.write

    def edited(link, data):
        if data.startswith(b"\xa5\x5a"):
            writes.append(data)
            data = edit(len(writes), data)
        write(link, data)

    monkeypatch.setattr(Link, "write", edited)
    return writes


def test_a_picture_is_held_past_the_time_out(board, bench):
    picture = flat(0)
    picture.paste(128, (28, 0, 32, 4))
    picture.save("corner.png")
    summary = play(board, "corner.png", method="max", fps=0.1, seconds=2.5)
    assert history(bench, "cs8") == (pytest.approx([128, 0], abs=1), pytest.approx([2500], abs=5))
    assert bench.peak_ma("wall_chip.cs1") == bench.peak_ma("wall_chip.cs16") == 0
    assert (summary.frames, summary.seconds) == (1, 2.5)
    assert board.wall.size == (8, 2)


def test_a_folder_plays_in_natural_order_and_loops(board, bench, folder):
    for name, value in {"f10.png": 200, "F2.bmp": 150, "f1.png": 100, ".f0.png": 50}.items():
        flat(value).save(name)
    assert play(board, folder, loop=True, frames=4, fps=20, smooth=False).frames == 4
    assert history(bench) == (pytest.approx([100, 150, 200, 100, 0], abs=1), pytest.approx([50] * 4, abs=5))


def test_a_gif_keeps_its_frame_times(board, bench):
    flat(80).save("a.gif", save_all=True, append_images=[flat(250), flat(40)], duration=[300, 0, 50])
    play(board, "a.gif", smooth=False)
    assert history(bench) == (pytest.approx([80, 250, 40, 0], abs=1), pytest.approx([300, 100, 50], abs=5))


def test_moving_sources_are_smoothed_but_for_cuts(board, bench, folder):
    for n, value in enumerate([200, 190, 40]):
        flat(value).save(f"{n}.png")
    play(board, folder)
    assert history(bench)[0] == pytest.approx([200, 199, 40, 0], abs=1)


def test_the_walk_lights_one_zone_at_a_time_by_rows(board, bench):
    assert play(board, "walk", fps=100).frames == 16
    lit = [(change.output, change.ma > 0) for change in settled(bench.model("wall_chip"))]
    assert lit == [(f"cs{n}", on) for n in range(1, 17) for on in (True, False)]


def test_the_walk_spends_no_frame_on_a_zone_without_leds(folder):
    wall = {"cols": 6, "rows": 3, "skip": [[5, 0], [0, 2]]}
    board = aatbench.connect(sim=Bench(board_file(folder / "holes.json", wall=wall)))
    assert play(board, "walk", fps=100).frames == 16


def test_late_frames_are_dropped_and_add_no_lag(folder):
    board = aatbench.connect(sim=Bench(board_file(folder / "slow.json", wall={"vsync": True})))
    summary = play(board, "ramp", fps=600, frames=90)
    assert summary.frames == pytest.approx(18, abs=3)
    assert summary.frames + summary.dropped == 90
    assert summary.seconds == pytest.approx(0.15, abs=0.02)


def test_damage_on_the_way_loses_only_that_frame(board, bench, monkeypatch):
    on_write(monkeypatch, lambda n, data: {2: data[:20], 3: data[:9] + b"\x03" + data[10:]}.get(n, data))
    with Stream(board) as stream:
        for value in (100, 250, 240, 150):
            stream.show(FULL * (value / 255) ** 2.2)
    assert history(bench)[0] == pytest.approx([100, 150, 0], abs=1)
    assert (stream.shown, stream.lost) == (2, 2)


def test_nothing_is_sent_after_the_pico_has_timed_out(board, bench, monkeypatch):
    writes = on_write(monkeypatch, lambda _, data: data)
    with Stream(board) as stream:
        stream.show(FULL)
        bench.advance(2000)
        with pytest.raises(TimeoutError, match="darkened wall"):
            stream.show(FULL)
        with pytest.raises(ConnectionError, match="has ended"):
            stream.hold()
    assert len(writes) == 1
    assert play(board, "checkerboard", fps=50).frames == 2


def test_an_error_on_the_pico_is_raised_on_the_host(board, bench):
    bench.pico.exec(
        "import aatled\ndef fail(): raise aatled.ChipError('no VSYNC')\nboard.panels['wall'].show = fail"
    )
    with pytest.raises(aatbench.ChipError, match="no VSYNC"):
        play(board, "ramp")


@pytest.mark.parametrize("duty", [FULL.T, FULL * 2, -FULL, FULL * np.nan])
def test_bad_duties_are_refused(board, duty):
    with Stream(board) as stream, pytest.raises(ValueError, match=r"2 rows of 8|from 0 to 1"):
        stream.show(duty)


def test_a_pulled_cable_leaves_the_panel_to_go_dark(board, bench, monkeypatch):
    def pulled(count, data):
        if count > 1:
            raise ConnectionError("lost the Pico")
        return data

    on_write(monkeypatch, pulled)
    with pytest.raises(ConnectionError, match="lost the Pico"):
        play(board, "walk")
    assert bench.ma("wall_chip.cs1") > 0
    bench.advance(1000)


def test_a_slow_frame_is_bridged_by_a_thread_whose_error_is_kept():
    held = threading.Event()

    def hold():
        held.set()
        raise TimeoutError("darkened")

    with (
        pytest.raises(TimeoutError, match="darkened"),
        Stream.kept_lit(SimpleNamespace(hold=hold)),
    ):
        assert held.wait(60)


def test_ctrl_c_in_mid_frame_ends_dark_with_a_summary(monkeypatch):
    write, count = Link.write, iter(range(99))

    def interrupted(link, data):
        if data.startswith(b"\xa5\x5a") and next(count) == 2:
            write(link, data[:15])
            raise KeyboardInterrupt
        write(link, data)

    monkeypatch.setattr(Link, "write", interrupted)
    summary = json.loads(aatled("walk --sim --seconds 99 --json").stdout)
    assert (summary["frames"], summary["measured"]["final_total_ma"]) == (2, 0)


def test_sim_ends_by_itself_and_reports_the_models(folder):
    board_file(folder / "two.json", left={}, right={"budget_ma": 240})
    line = "checkerboard --sim --board two.json --loop --fps 50"
    summary = json.loads(aatled(f"{line} --panel right --json").stdout)
    assert summary.pop("measured") == {
        "last_frame_ma": {"right_chip": pytest.approx([0, 30] * 4 + [30, 0] * 4, abs=0.2)},
        "peak_total_ma": pytest.approx(240, abs=1),
        "final_total_ma": 0,
        "broken_rules": [],
    }
    counts = {"frames": 2, "dropped": 0, "lost": 0, "scaled": 2}
    assert summary == {"panel": "right", "zones": [8, 2], "method": None, "seconds": 0.04, **counts}
    assert "choose from left, right" in aatled(line, 1).stderr


def test_a_picture_is_optimal_by_default():
    flat(200).save("a.png")
    assert aatled("a.png --sim").stdout.startswith("wall, 8x2 zones by optimal: 1 shown")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("missing.png", "not a local file"),
        ("''", "not a local file"),
        (".", "no pictures"),
        ("board.json", "needs ffmpeg"),
        ("bad/cut.gif", "cut.gif"),
        ("bad --sim", "cut.gif"),
        ("walk --method best", "one of"),
        ("walk --fps 0", "fps must"),
        ("walk --fps nan", "fps must"),
        ("walk --frames 0", "frames must"),
        ("walk --seconds inf", "seconds must"),
        ("walk --sim --panel tv", "no panel 'tv'"),
    ],
)
def test_refusals_are_one_line(line, message, folder, monkeypatch):
    monkeypatch.setenv("PATH", "")
    (folder / "bad").mkdir()
    (folder / "bad/cut.gif").write_bytes(b"GIF89a")
    (error,) = aatled(line, 1).stderr.splitlines()
    assert message in error


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")
def test_a_video_plays_at_its_own_rate(board, bench, folder):
    pixels = b"".join(flat(value).tobytes() for value in (250, 60, 180))
    encode = "ffmpeg -v error -f rawvideo -pix_fmt gray -s 32x8 -r 12.5 -i - -c:v ffv1 file:-a:b.mkv"
    subprocess.run(encode.split(), input=pixels, check=True)
    assert play(board, "-a:b.mkv", smooth=False).method == "max"
    assert history(bench) == (pytest.approx([250, 60, 180, 0], abs=1), pytest.approx([80] * 3, abs=5))
    with pytest.raises(ValueError, match="ffmpeg cannot play it"):
        play(board, "board.json")
