"""`--trace` and `aatled sync`."""

import json
import re
from pathlib import Path

import pytest

BOARD = {
    "version": 1,
    "buses": {
        "spi": {"type": "spi", "sclk": 18, "sdi": 19, "sdo": 16, "csb": 17, "vsync_out": 11},
        "i2c": {"type": "i2c", "sda": 8, "scl": 9},
    },
    "chips": {
        "lamp": {"part": "AAT3104-2", "en_set": 2},
        "camera": {"part": "AAT2860-1", "bus": "i2c", "led_sel": 6, "ldo_sel": 7},
        "pair": {"part": "AAT2400", "bus": "spi", "rset_ohms": 10240, "peak_ma": 60},
    },
    "panels": {"wall": {"chips": ["pair"], "cols": 4, "rows": 4}},
}
SENT = "lamp: 14 edges - data 14: main 18 mA\n"


@pytest.fixture
def bench(wired):
    bench = wired(BOARD)
    assert bench.board.errors == {}
    return bench


def test_the_trace_is_on_stderr_and_ends_with_the_command(run, bench):
    done = run("set lamp.main 18mA --trace --json")
    assert (json.loads(done.stdout)["ma"], done.stderr) == (18, SENT)
    assert bench.pico.exec("import time; lamp.main.set_ma(2); time.sleep_ms(50)") == ""
    assert bench.pico.eval("__import__('sys').modules['aatled._trace']._plain") == {}


def test_off_is_traced_on_both_sides_of_its_reset(run, bench):
    printed = run("off --trace").stderr
    assert "lamp: shutdown" in printed
    assert "AAT3104-2: shutdown" not in printed
    assert "at address 0" in printed  # the pair, as it is made again


def test_a_traced_stream_loses_no_frame(run, bench):
    done = run("play walk --frames 40 --trace")
    assert "40 shown" in done.stdout
    assert " 0 lost" in done.stdout
    assert sum(map(int, re.findall(r"wall: (\d+) frames", done.stderr))) >= 40
    assert "came too fast" not in done.stderr


def test_a_programs_own_trace_leaves_streams_and_scpi_answers_whole(run, bench):
    bench.pico.exec("import aatled; aatled.trace(True)")
    assert " 0 lost" in run("play walk --frames 40").stdout
    Path("main.py").write_text("from aatled import scpi\nscpi.serve(board)\n")
    bench.run("main.py", ms=100)
    heard = len(bench.pico.output)
    bench.type("*RST;*OPC?\n")
    bench.advance(300)
    assert bench.pico.output[heard:] == "1\n"


def test_sync_restores_the_chips_that_lost_power_and_names_one_that_fails(run, bench):
    run("set lamp.main 18mA pair.cs1 5mA camera.main 2mA")
    bench.inject("lamp").power_cycle()
    bench.inject("pair").power_cycle()
    assert run("sync lamp --trace").stderr.endswith(SENT)
    bench.advance(20)
    assert (bench.ma("lamp.main"), bench.ma("pair.cs1")) == (18, 0)
    bench.inject("camera").unplug()
    assert "camera: no ACK" in run("sync", 1).stderr
    bench.advance(20)
    assert bench.ma("pair.cs1") == pytest.approx(5, rel=0.01)
    assert "wall is not a chip" in run("sync wall", 1).stderr


@pytest.mark.parametrize("ending", ["", "1 / 0", "while True: time.sleep(1)"])
def test_run_traces_a_program_and_leaves_no_trace_on(run, bench, monkeypatch, ending):
    monkeypatch.setattr("aatbench._pico.install.build", dict)  # The fake Pico runs the sources.
    Path("main.py").write_text(
        f"import aatled, time\nprint(aatled.Board()['lamp.main'].set_ma(18))\n{ending}"
    )
    done = run("run --trace --seconds 2", int("/" in ending))
    assert SENT in done.stderr
    printed = re.sub(r"\[.* ms\] .*\n", "", done.stdout)  # the models' currents
    assert re.fullmatch(r"18.0\n(Traceback.*ZeroDivisionError[\w :]*\n)?", printed, re.DOTALL)
    bench.advance(500)
    assert bench.pico.running == ("while" in ending)
    assert not bench.pico.live_timers


def test_the_repl_is_traced(run, bench):
    done = run("repl --sim --trace", typed="lamp.main.set_ma(18)\n")
    assert done.stderr == SENT
    assert "18.0" in done.stdout
