"""What every command shares: signals, early refusals, and errors that are not the user's."""

import json
import signal
import threading
from pathlib import Path

import pytest

from aatbench._cli._command import PicoChoice
from aatbench._lab.ending import one_interrupt
from aatbench._ui import server
from aatbench._ui.worker import Worker
from aatbench.stream import Stream

SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
WALL = {
    "version": 1,
    "buses": {"spi": {"type": "spi", "sclk": 18, "sdi": 19, "sdo": 16, "csb": 17, "vsync_out": 11}},
    "chips": {"pair": {"part": "AAT2400", "bus": "spi", "rset_ohms": 10200, "peak_ma": 60}},
    "panels": {"wall": {"chips": ["pair"], "cols": 8, "rows": 2}},
}


@pytest.fixture(autouse=True)
def not_under_nohup():
    before = {number: signal.signal(number, signal.SIG_DFL) for number in SIGNALS[1:]}
    yield
    for number, handler in before.items():
        signal.signal(number, handler)


@pytest.mark.parametrize("number", SIGNALS)
def test_a_signal_ends_play_dark_and_a_second_one_cannot_stop_that(aatled, wired, monkeypatch, number):
    bench, hold, close = wired(WALL), Stream.hold, Stream.close
    monkeypatch.setattr(Stream, "hold", lambda *given: (hold(*given), signal.raise_signal(number)))
    monkeypatch.setattr(Stream, "close", lambda stream: (signal.raise_signal(number), close(stream)))
    assert json.loads(aatled("play checkerboard --fallback hold --seconds 9 --json"))["frames"] == 1
    bench.advance(50)
    assert bench.peak_ma("pair.cs1") > 0
    assert bench.ma("pair.cs1") == 0


@pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="needs SIGHUP")
def test_nohup_is_respected():
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    with one_interrupt():
        assert signal.getsignal(signal.SIGHUP) is signal.SIG_IGN


def test_ui_goes_dark_before_it_waits_for_its_server(aatled, wired, monkeypatch):
    bench, lit, start = wired(WALL), [], Worker.__init__

    def filled(worker, *given):
        start(worker, *given)
        worker.submit(
            lambda controls: controls.do({"target": "wall", "verb": "play", "args": ["checkerboard"]})
        ).result(60)

    async def closing(*_):
        bench.advance(50)
        lit.append((bench.peak_ma("pair.cs1") > 0, bench.ma("pair.cs1")))

    monkeypatch.setattr(Worker, "__init__", filled)
    monkeypatch.setattr(server._Routes, "close_tabs", closing)
    monkeypatch.setattr("aatbench._cli.ui.note", lambda _: signal.raise_signal(signal.SIGTERM))
    aatled("ui --sim --no-browser")
    assert lit == [(True, 0)]
    assert "worker" not in [thread.name for thread in threading.enumerate()]


@pytest.mark.parametrize(
    "line",
    [
        *(
            f"{effect} lcd.main --level {level}"
            for effect in ("blink", "pulse")
            for level in ("junk", "off", "2V")
        ),
        *(f"set lcd.main {level}" for level in ("junk", "-5mA", "120%")),
        *(f"fade lcd.main {rest}" for rest in ("on 1s", "2V 1s", "5mA soon", "5mA -1s")),
        *(f"fire phone {rest}" for rest in ("0", "20 --hz 0", "20 --ma -4", "20 --on GP15 --delay -1")),
        *(
            f"play {rest}"
            for rest in ("absent.png", "walk --fps 0", "walk --fallback 2", "walk --preview a.png")
        ),
        *(f"sweep lcd.main {rest}" for rest in ("--meter junk", "--plot a.txt", "--csv board.json/a.csv")),
        "bringup nobody",
        "bringup --report board.json",
    ],
)
def test_bad_input_is_refused_before_the_pico_is_opened(run, monkeypatch, line):
    monkeypatch.setattr(PicoChoice, "open", lambda _: pytest.fail("the Pico was opened"))
    before = sorted(Path().iterdir())
    assert run(line, 2 if line.startswith("sweep") else 1).stderr.count("\n") == 1
    assert sorted(Path().iterdir()) == before


@pytest.mark.parametrize("fault", [TypeError, AttributeError])
def test_a_fault_of_aatleds_own_keeps_its_traceback(run, monkeypatch, fault):
    def fail(_):
        raise fault

    monkeypatch.setattr(PicoChoice, "open", fail)
    with pytest.raises(fault):
        run("status")
