"""`board.pico`, and the `live_board` fixture."""

import json
import os
import runpy
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from cli_boards import aat2860, wire

from aatbench import connect
from aatbench.bench import Bench
from aatbench.board import read_board
from aatbench.emulated import EmulatedPico
from aatbench.firmware import root_files, version

EXAMPLES = Path(__file__).parents[2] / "examples"
SIGNALS = [f"signal.raise_signal(signal.{name})" for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
pytest_plugins = ["pytester"]


@pytest.fixture
def bench():
    with Bench(EXAMPLES / "board.json") as bench:
        yield bench


def test_free_pins_are_read_driven_and_measured(bench):
    pico = connect(sim=bench).pico
    bench.drive(14, 1)
    bench.drive(27, 1)
    bench.adc(26, 1.25)
    assert (pico.level(14), pico.level(27), pico.volts(26)) == (1, 1, pytest.approx(1.25, abs=0.002))
    for level, seen in (1, 1), (0, 0), (True, 1), (None, 0):
        pico.drive(15, level)
        assert (bench.level(15), pico.level(15)) == (seen, seen)
    assert pico.exec("print(6 * 7)") == "42\n"


def test_no_pin_of_the_board_is_driven(bench):
    board = connect(sim=bench)
    board.keypad.main.set_ma(12)
    board.phone.deinit()  # Its pins are free for a driver, but they are still wired to the chip.
    for gpio, _, _ in bench.board_file.pins():
        with pytest.raises(ValueError, match=f"GP{gpio} is in use"):
            board.pico.drive(gpio, 0)
        board.pico.level(gpio)
    bench.advance(5)
    assert (bench.ma("keypad.main"), bench.broken_rules()) == (12, [])
    assert [chip["trouble"] for name, chip in board.status()["chips"].items() if name != "phone"] == [
        None
    ] * 4


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda pico: pico.volts(15), "from 26 to 29"),
        (lambda pico: pico.volts(26), "in use by chip"),
        (lambda pico: pico.volts(27), "triggers a flash"),
        (lambda pico: pico.drive(15, 2), "0, 1 or None"),
        (lambda pico: pico.level(30), "from 0 to 29"),
    ],
)
def test_bad_input(wired, call, words):
    wired(wire("AAT2803", en_fl=26))
    board = connect()
    board.chip.flash.fire_on(27, 1, falling=True)
    with pytest.raises(ValueError, match=words):
        call(board.pico)
    assert board.chip.flash.fired == 0


def test_a_chip_named_pico_keeps_its_name(aatled, wired):
    wired({"version": 1, "chips": {"pico": {"part": "AAT3104-2", "en_set": 2}}})
    assert connect().pico.main.set_ma(12) == 12
    assert json.loads(aatled("status --json"))["pico"]["aatled"] == version()


def test_two_picos_work_at_once(bench):
    with Bench(EXAMPLES / "board.json") as other:
        first, second = connect(sim=bench).keypad.main, connect(sim=other).keypad.main
        first.set_ma(3), second.set_ma(12), first.step()
        assert (first.ma, second.ma) == (4, 12)


@pytest.mark.parametrize(
    "ending",
    ["pass", "assert False", "live_board.close()", "raise KeyboardInterrupt", "pytest.skip()", *SIGNALS],
)
def test_a_test_on_a_port_ends_dark_whatever_happens(wired, pytester, monkeypatch, ending):
    bench = wired(aat2860(fl_lvl=10, limit_ma={"main": 10}))
    pytester.makepyfile(f"""
        import pytest, signal
        def test_it(live_board):
            live_board.chip.main.set_limit_ma(None)
            live_board.chip.flash.strobe(100, 1)
            live_board.pico.drive(15, 1)
            live_board.pico.exec("import machine")
            live_board.pico.exec("machine.Timer(period=5, callback=lambda _: chip.main.set(1))")
            {ending}
    """)
    result = pytester.runpytest_inprocess(
        "-q", "--aatled-port=x", "--junitxml=out.xml", no_reraise_ctrlc=True
    )
    assert bench.peak_ma("chip.flash") > 0
    since_ms = bench.now_ms + 1
    bench.advance(50)
    assert (bench.peak_ma("chip.main", since_ms), bench.peak_ma("chip.flash", since_ms)) == (0, 0)
    assert (bench.level(15), bench.board["chip.main"].limit_ma) == (0, 10)
    serial = bench.pico.eval("__import__('machine').unique_id()").hex()
    result.stdout.fnmatch_lines([f"live_board: Pico {serial}, MicroPython 1.*, aatled {version()}"])
    if ending == "pass":
        result.assert_outcomes(passed=1)
        assert f'name="pico_serial" value="{serial}"' in (pytester.path / "out.xml").read_text()


def test_the_summary_says_that_no_hardware_was_tested(aatled, pytester, monkeypatch):
    monkeypatch.setenv("AATLED_PORT", "COM99")
    pytester.makefile(".json", board=json.dumps(wire("AAT3131")))
    pytester.makepyfile("def test_it(live_board): pass")
    pytester.runpytest_inprocess("-q").stdout.fnmatch_lines(["live_board: the fake Pico, so no hardware*"])


def test_flash_scpi_and_back(aatled, wired, monkeypatch):
    monkeypatch.setattr("aatbench._pico.install.build", dict)
    bench = wired(wire("AAT3104-2"))
    aatled("flash --scpi --app .", fails="cannot go with --app")
    aatled("flash --scpi")
    bench.power_cycle()
    bench.pico.read()
    bench.pico.run_script(bench.pico.files["main.py"], "main.py", 100)
    bench.type('CURR "chip.main",12mA;*OPC?\n')
    bench.advance(50)
    assert (bench.pico.read(), bench.ma("chip.main")) == (b"1\n", 12)
    bench.soft_reset()
    aatled("flash --no-scpi")
    assert bench.pico.files["main.py"] == root_files()["main.py"]


@pytest.mark.slow
@pytest.mark.emulated
def test_the_example_passes_through_a_port(emulator_image, tmp_path):
    folder = shutil.copytree(EXAMPLES / "fixture", tmp_path / "fixture")
    file, meter = read_board(folder / "board.json"), runpy.run_path(folder / "loopback_meter.py")
    files = root_files() | {"board.json": file.data}
    with EmulatedPico(file.circuit(), files=files, image=emulator_image) as pico:
        pico.await_repl(10_000)
        pico.adc(26, 1.8)
        model = pico.circuit.models["unit"]
        with pico.serve() as port, meter["loopback_meter"](lambda: model.ma("main")) as resource:
            command = [sys.executable, "-m", "pytest", f"--aatled-port={port}"]
            env = os.environ | {"METER": resource}
            done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
        assert "3 passed" in done.stdout, done.stdout
        assert (model.peak_ma("main"), model.ma("main"), pico.circuit.violations) == (20, 0, [])
