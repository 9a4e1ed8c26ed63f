"""`aatled play` as a backlight's service: its endings, a Pico that comes and goes, and its levels."""

import gc
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path
from select import select

import numpy as np
import pytest
from PIL import Image
from play_rig import board_file, grays, ppm
from typer.testing import CliRunner

from aatbench import _cli
from aatbench._pico.link import Link
from aatbench._pico.remote import remote_board
from aatbench.bench import Bench
from aatbench.dimming import Display
from aatbench.dimming.sources import Pipe
from aatbench.pico import SimulatedPort
from aatbench.play import Player, play
from aatbench.stream import Stream

MANUAL = (Path(__file__).parents[2] / "docs/play.md").read_text(encoding="utf-8")
needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")


@pytest.fixture
def bench(tmp_path, monkeypatch):
    """Each port that a command opens leads to it, and its time passes while the command waits for one."""
    monkeypatch.chdir(tmp_path)
    with Bench(board_file(tmp_path / "board.json", wall={})) as bench:
        monkeypatch.setattr("aatbench._pico.serial.open_port", lambda _: bench.link())
        monkeypatch.setattr(
            "aatbench.play.time", type("Time", (), {"sleep": lambda s: bench.advance(1000 * s)})
        )
        yield bench
        assert bench.broken_rules() == []


def aatled(line, data=b"", status=0):
    words = ["play", "--json", "--gamma", "1", *line.split()]
    result = CliRunner().invoke(_cli.make_app(), words, data, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return json.loads(result.stdout or "null"), result.stderr


def shown(bench):
    return set(grays(bench.model("wall_chip")))


def script(monkeypatch, *events):
    """Each look at the pipe takes the next event: a gray frame, None for no frame, or a function to call."""
    events = iter(events)

    def take(*_):
        while callable(event := next(events, EOFError())):
            event()
        if isinstance(event, Exception):
            raise event
        return None if event is None else np.full((4, 16, 3), event, np.uint8)

    monkeypatch.setattr(Pipe, "take", take)


def unplug(bench, monkeypatch, *tries):
    """The next attempts to open the port fail, each after a call of its function."""
    tries = list(tries)

    def open_port(_):
        if not tries:
            return bench.link()
        tries.pop(0)()
        raise ConnectionError("no such port")

    monkeypatch.setattr("aatbench._pico.serial.open_port", open_port)


def terminate():
    signal.raise_signal(signal.SIGTERM)


@pytest.mark.parametrize(
    ("line", "data", "status", "gray"),
    [
        ("", ppm(51), 0, 0),
        ("--fallback 25%", ppm(51), 0, 1024),
        ("--fallback hold", ppm(51), 0, 819),
        ("--fallback 25%", ppm(51) + ppm(51)[:-1], 1, 1024),
        ("--fallback 25%", b"", 1, 1024),
        ("--fallback 25% --frames 2", ppm(51), 0, 1024),
        ("--fallback 25% --frames 2", ppm(51) * 2, 0, 0),
    ],
    ids=range(7),
)
def test_a_pipe_that_ends_too_soon_leaves_the_fallback(bench, line, data, status, gray):
    aatled(f"- --method max {line}", data, status)
    assert shown(bench) == {gray}


def test_a_restart_whose_source_is_late_keeps_what_was_held(bench, monkeypatch):
    script(monkeypatch, 60, 51)
    aatled("- --method max --fallback hold")
    script(monkeypatch, *[None] * 100, lambda: shown(bench) == {819} or pytest.fail("dark"), terminate)
    aatled("- --fallback hold")
    assert shown(bench) == {0}


@pytest.mark.parametrize("moment", [(Stream, "_await_end"), (Link, "finish"), (Stream, "close")])
def test_a_signal_that_follows_the_end_of_the_pipe_still_darkens(bench, monkeypatch, moment):
    """A service manager signals ffmpeg too, and either may be the first to act."""
    call = getattr(*moment)

    def interrupted(*given, **named):
        terminate()
        return call(*given, **named)

    script(monkeypatch, 255, lambda: monkeypatch.setattr(*moment, interrupted))
    assert aatled("- --fallback 0.25")[0]["frames"] == 1
    bench.advance(1500)
    assert shown(bench) == {0}


def test_the_zones_go_on_to_the_last_frame_of_a_pause_and_only_frames_count(bench, monkeypatch):
    seen = []

    def look():
        seen.extend(shown(bench))

    script(monkeypatch, 255, 235, look, *[None] * 13, look, *[None] * 120, look)
    assert aatled("- --method max")[0]["frames"] == 2
    left = np.exp(-np.array([1 / 60, 0.32, 2.3]) / 0.3)  # of a fall with a time constant of 0.3 s
    assert seen == pytest.approx(4096 * (235 + 20 * left) / 255, abs=10)


def test_a_paused_pipe_is_shown_again_after_a_reset_and_a_fault_is_not_told_again(bench, monkeypatch):
    seen = []

    def cut():
        bench.power_cycle()
        bench.inject("wall_chip").temperature(125)
        unplug(bench, monkeypatch, *[lambda: seen.append(shown(bench))] * 2)

    bench.inject("wall_chip").temperature(125)
    script(monkeypatch, 51, *[None] * 9, cut, *[None] * 9, lambda: seen.append(shown(bench)), 51, terminate)
    summary, told = aatled("- --method max --fallback 0.25", status=1)
    assert [*seen, shown(bench)] == [{0}, {0}, {819}, {0}]
    assert (summary["frames"], len(summary["faults"])) == (2, 1)
    assert told.splitlines()[1:] == [
        "Waiting for the Pico: lost the simulated Pico, which has been reset",
        "Waiting for the Pico: no such port",
        "The Pico is connected.",
    ]


@pytest.mark.parametrize("limit", ["--frames 6", "--seconds 1.1"])
def test_a_source_carries_on_where_a_reset_cut_it(bench, monkeypatch, limit):
    show, lit = Stream.show, []

    def cut(stream, duty):
        lit.append(duty.argmax())
        show(stream, duty)
        if len(lit) == 3:
            stream.hold(0.1)
            bench.power_cycle()

    monkeypatch.setattr(Stream, "show", cut)
    summary, _ = aatled(f"walk --fallback hold {limit}")
    assert lit == [0, 1, 2, 3, 4, 5]
    assert summary["frames"] == 6
    assert summary["seconds"] == pytest.approx(0.65, abs=0.06)


def test_a_pico_that_is_absent_at_the_start_is_waited_for_only_with_a_fallback(bench, monkeypatch):
    unplug(bench, monkeypatch, *[list] * 6)
    assert aatled("walk --frames 1", status=1)[1] == "aatled: no such port\n"
    assert aatled("walk --fallback 0 --seconds 1", status=1)[1].endswith("aatled: no such port\n")
    summary, told = aatled("walk --frames 1 --fallback 0")
    assert (summary["frames"], told) == (1, "Waiting for the Pico: no such port\nThe Pico is connected.\n")


def test_another_build_is_not_waited_for(bench):
    bench.pico.exec("import aatled; aatled.__version__ = '0.1'")
    assert "aatled flash" in aatled("walk --fallback 0", status=1)[1]


@pytest.mark.parametrize("frames", [0, 1])
def test_a_signal_ends_the_wait_with_a_summary(bench, monkeypatch, frames):
    def cut():
        bench.power_cycle()
        unplug(bench, monkeypatch, list, terminate)

    script(monkeypatch, 51, cut, None)
    if not frames:
        cut()
    summary, told = aatled("- --fallback 0.25")
    assert (summary["frames"], "out of reach" in told) == (frames, True)


def test_a_signal_is_not_forgotten_when_darkening_finds_the_pico_gone(bench, monkeypatch):
    script(monkeypatch, 51, bench.power_cycle, terminate)
    monkeypatch.setattr(Player, "wait", lambda *_: pytest.fail("it went on"))
    summary, told = aatled("- --fallback 0.25")
    assert (summary["frames"], "out of reach" in told) == (1, True)


@pytest.mark.parametrize(
    ("value", "line", "budget", "ma"),
    [
        (255, "--brightness 50%", None, 30),
        (102, "--brightness 0.5 --min 0.1", None, 12),
        (0, "--brightness 0.5 --min 0.1", None, 6),
        (0, "--min 0.5", 160, 10),
    ],
)
def test_brightness_and_min_come_before_the_budget(bench, value, line, budget, ma):
    bench.board.panels["wall"].set_budget_ma(budget)
    summary, _ = aatled(f"- {line} --method max", ppm(value))
    assert summary["measured"]["last_frame_ma"]["wall_chip"] == pytest.approx([ma] * 16, rel=0.01)


@pytest.mark.parametrize("option", ["--brightness", "--min"])
@pytest.mark.parametrize("duty", ["50", "-0.1", "nan", "hold"])
def test_a_bad_duty_is_refused(bench, option, duty):
    assert f"{option[2:]} must be a duty from 0 to 1" in aatled(f"walk {option} {duty}", status=1)[1]


def test_a_preview_has_the_light_that_the_chips_give(bench, monkeypatch):
    wall, drawn, preview = bench.board.panels["wall"], [], Display.preview
    wall.calibrate([1] * 8 + [0.5] * 8)
    wall.light(2, 0).set_limit_ma(10)
    wall.set_budget_ma(300)
    monkeypatch.setattr(Display, "preview", lambda *given: drawn.append(given[2]) or preview(*given))
    Image.new("L", (32, 8), 255).save("a.png")
    summary, _ = aatled("a.png --method max --brightness 0.8 --preview out.png")
    given = np.array(summary["measured"]["last_frame_ma"]["wall_chip"]) / np.repeat([60, 30], 8)
    assert drawn[0].ravel() == pytest.approx(given, rel=0.02)


@needs_ffmpeg
@pytest.mark.slow
def test_the_screen_recipes_give_a_slow_reader_no_stale_frames():
    """Like a screen's frames, these are stamped when they are taken. Each one's colour is its number."""
    (options,) = set(re.findall(r"x11grab -framerate 60 -i \S+[\s\\]+(.*?) \|", MANUAL))
    source = "color=s=2x2:r=60,format=gbrp,geq=r=N:g=N:b=N,scale=256:144:flags=neighbor"
    ffmpeg = f"ffmpeg -v quiet -nostdin -use_wallclock_as_timestamps 1 -f lavfi -i {source}"

    def read_slowly(options):
        with subprocess.Popen(f"{ffmpeg} {options}".split(), stdout=subprocess.PIPE) as process:
            frames = [time.sleep(0.04) or process.stdout.read(15 + 256 * 144 * 3)[-1] for _ in range(30)]
            process.kill()
        return len(set(frames))

    assert read_slowly(options) == 30 > read_slowly("-f image2pipe -c:v ppm -")


class Sink(SimulatedPort):
    """Answers frames itself, since the fake Pico keeps its history. Each answer brings a new picture."""

    def __init__(self, pico, feed):
        super().__init__(pico)
        self._feed, self._slept, self._answers = feed, 0, False

    def write(self, data):
        self._answers = data.startswith(b"\xa5\x5a") and data[4] == 0
        if not self._answers:
            return super().write(data)
        self.received.append(0x80 | data[5])
        self._feed()

    def wait(self, seconds):
        if not self._answers:
            super().wait(seconds)

    def now(self):
        return super().now() + self._slept

    def sleep(self, seconds):
        self._slept += seconds


def sampled(bench, frames, every, sample, **options):
    """Plays noise through a pipe at 60 Hz of virtual time. Returns the summary and the samples."""
    random, samples, count = np.random.default_rng(1), [], iter(range(10**9))

    def feed():
        if next(count) % every == every - 1:
            gc.collect()
            sys._clear_type_cache()
            samples.append(sample())
        os.write(write, b"P6\n16 4\n255\n" + random.integers(0, random.integers(1, 257), 192, "u1").tobytes())

    read, write = os.pipe()
    with open(read) as stdin, open(write, "wb"), pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "stdin", stdin)
        feed()
        board = remote_board(Link(Sink(bench.pico, feed)))
        return play(board, "-", fps=60, frames=frames, fallback=0.25, **options), samples


@pytest.mark.slow
def test_the_hosts_memory_does_not_grow(bench):
    summary, blocks = sampled(bench, 600, 200, sys.getallocatedblocks)
    assert (summary.method, summary.frames + summary.dropped) == ("live", 600)
    assert blocks[2] - blocks[1] < 100  # One object for each frame would make 200.


def relay(bench, listener, until):
    """Serves the fake Pico to one client, and hangs up at `until()`. Its clock waits for a slow host."""
    with listener.accept()[0] as client:
        port = SimulatedPort(bench.pico)
        port.received.clear()
        while not until():
            if select([client], [], [], 0.01)[0]:
                if not (data := client.recv(4096)):
                    return
                port.write(data)
            port.wait(0.005)
            client.sendall(bench.pico.read())


@needs_ffmpeg
@pytest.mark.slow
def test_through_a_port_an_ffmpeg_pipe_outlives_a_reset_and_then_leaves_the_fallback(bench):
    ffmpeg = "ffmpeg -v quiet -nostdin -re -f lavfi -i color=white:s=32x8 -f image2pipe -c:v ppm -"
    with (
        socket.create_server(("127.0.0.1", 0)) as listener,
        subprocess.Popen(ffmpeg.split(), stdout=subprocess.PIPE) as source,
    ):
        listener.settimeout(120)
        line = f"play - --method max --fallback 25% --port socket://127.0.0.1:{listener.getsockname()[1]}"
        pipes = {"stdin": source.stdout, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        with subprocess.Popen([sys.executable, "-m", "aatbench", *line.split()], **pipes) as player:
            try:
                relay(bench, listener, lambda: shown(bench) == {4091})
                bench.pico.exec("import machine; machine.reset()")
                bench.advance(500)
                assert shown(bench) == {0}
                bench.model("wall_chip").violations.clear()  # The reset stopped VSYNC.
                relay(bench, listener, lambda: shown(bench) == {4091} and source.kill())
                told = player.communicate(timeout=120)[0].decode()
            finally:
                source.kill()
                player.kill()
    assert (source.returncode, player.returncode, shown(bench)) == (-signal.SIGKILL, 0, {1024})
    assert re.match(r"Waiting for the Pico: lost .*\nThe Pico is connected.\nwall, .*\nNot checked", told)
