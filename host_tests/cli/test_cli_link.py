"""The link on both simulators: resets, sleep, SCPI, the build's stamp, and what `off` leaves."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from aatbench._pico import install
from aatbench._pico.link import SCPI_MAIN, Link
from aatbench._pico.repl import PortLostError
from aatbench.board import read_board
from aatbench.emulated import EmulatedPico
from aatbench.firmware import STAMP, root_files, stamp
from aatbench.pico import SimulatedPort

CAMERA = Path(__file__).parents[2] / "examples/camera"
LCD = {"version": 1, "chips": {"lcd": {"part": "AAT3131", "en_set": 3}}}
LMU = {
    "version": 1,
    "buses": {"i2c": {"type": "i2c", "sda": 8, "scl": 9}},
    "chips": {"camera": {"part": "AAT2860-2", "bus": "i2c", "led_sel": 6, "ldo_sel": 7, "fl_lvl": 10}},
}


def answer(pico, keys, ms=30):
    pico.read()
    pico.write(keys)
    pico.advance(ms)
    return pico.read()


def test_both_repls_answer_with_the_same_bytes(both):
    answer(both, b"\x03\x02")
    for keys, expected in [
        (b"6 * 8\x087\r", b"6 * 8\x08\x1b[K7\r\n42\r\n>>> "),
        (b"\x03", b"\r\n>>> "),
        (b"\x05x = 5\x04", b"\r\npaste mode; Ctrl-C to cancel, Ctrl-D to finish\r\n=== x = 5\r\n>>> "),
        (b"\x01", b"\r\nraw REPL; CTRL-B to exit\r\n>"),
        (b"print(x)\x04", b"OK5\r\n\x04\x04>"),
        (b"\x05A\x01", b"R\x01\x80\x00\x01"),
        (b"#" * 128, b"\x01"),
        (b"\nraise ValueError('no')\x04", b"\x04\x04Traceback (most recent call last):\r\n"
         b'  File "<stdin>", line 2, in <module>\r\nValueError: no\r\n\x04>'),
    ]:  # fmt: skip
        assert answer(both, keys) == expected
    assert answer(both, b"\x04", 400) == b"OK\r\nMPY: soft reboot\r\nraw REPL; CTRL-B to exit\r\n>"


def test_the_up_arrow_recalls_a_line(fake):
    answer(fake, b"6 * 7\r")
    assert answer(fake, b"\x1b[A\r").endswith(b"6 * 7\r\n42\r\n>>> ")


def test_the_sim_repl_outlives_a_hard_reset(aatled):
    assert "\n42\n" in aatled("repl --sim", typed="machine.reset()\n6 * 7\n")


@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")
def test_the_sim_repl_on_a_terminal(aatled):
    ours, theirs = os.openpty()
    command = [sys.executable, "-m", "aatbench", "repl", "--sim"]
    with subprocess.Popen(command, stdin=theirs, stdout=theirs) as process, open(ours, "r+b", 0) as terminal:
        os.close(theirs)
        for cue, keys in (b">>> ", b"lcd.main.set_ma(9)\r"), (b"ms] lcd.main 8.3 mA", b"\x1d"):
            shown = b""
            while not shown.endswith(cue):
                shown += terminal.read(1)
            terminal.write(keys)
        assert process.wait() == 0


def test_the_port_vanishes_at_a_hard_reset_and_comes_back(both):
    both.files["main.py"] = "import time\ntime.sleep_ms(300)\nprint('again')"
    link = Link(SimulatedPort(both))
    with pytest.raises(PortLostError):
        link.exec("import machine; machine.reset()")
    with pytest.raises(PortLostError):
        link.listen(0.01)
    link.sleep(0.3)
    assert "again\n" in "".join(link.listen(0.1) for _ in range(20))


def test_a_pico_that_the_first_byte_resets_is_reached(both):
    both.files["main.py"] = "import time, umachine\ntime.sleep_ms(200)\numachine.deepsleep(60_000)"
    Link(SimulatedPort(both)).restart()
    both.advance(1000)
    assert Link(SimulatedPort(both)).eval("__import__('umachine').reset_cause()") == 3
    assert both.now_ns < 5e9


def test_the_watchdog_of_an_interrupted_program_is_stopped(run, wired):
    bench = wired(LCD)
    Path("dog.py").write_text("import machine\ndog = machine.WDT(timeout=500)\nwhile True: dog.feed()")
    bench.run("dog.py", ms=5)
    assert "Interrupted the Pico's program and stopped its watchdog" in run("set lcd.main 15").stderr
    bench.advance(1000)
    assert bench.ma("lcd.main") == 15


@pytest.mark.parametrize("maker", ["Board()['lcd']", "AAT3131(Pin(12))"])
def test_no_timer_or_interrupt_lights_an_led_after_off(aatled, wired, maker):
    bench = wired(LCD)
    other = bench.pico.circuit.connect("other", type(bench.model("lcd"))(), en_set=12)
    bench.pico.exec(
        f"from aatled import AAT3131, Board\nfrom machine import Pin, Timer\nchip = {maker}\n"
        "def light(_): chip.main.set_ma(20)\n"
        "Timer(period=3, callback=light)\nPin(14, Pin.IN, Pin.PULL_DOWN).irq(light)"
    )
    bench.advance(10)
    assert bench.ma("lcd.main") + other.ma("main") == 20
    aatled("off")
    bench.drive(14, 1)
    bench.advance(100)
    assert bench.ma("lcd.main") + other.ma("main") == 0
    assert aatled("set lcd.main 15") == "lcd.main: 15 mA\n"


def test_off_leaves_the_regulators_on_and_known(aatled, wired, monkeypatch):
    bench = wired(LMU)
    aatled("set camera.ldo_a 1.8V camera.ldo_c 2.8V camera.main 5mA")
    seen, advance = set(), bench.pico.circuit.advance
    with monkeypatch.context() as patch:
        patch.setattr(
            bench.pico.circuit,
            "advance",
            lambda ns: (advance(ns), seen.add((bench.volts("camera.ldo_a"), bench.volts("camera.ldo_c")))),
        )
        aatled("off")
        aatled("set camera.ldo_b 2.5V")
    assert (seen, bench.ma("camera.main")) == ({(1.8, 2.8)}, 0)
    volts = json.loads(aatled("status --json"))["chips"]["camera"]["volts"]
    assert volts == {"ldo_a": 1.8, "ldo_b": 2.5, "ldo_c": 2.8}


@pytest.mark.parametrize(("line", "ma"), [("set lcd.main 15", 15), ("off", 0), ("flash", 0), ("set x 1", 0)])
def test_a_pico_flashed_for_scpi_speaks_it_again_after_a_command(run, wired, monkeypatch, line, ma):
    bench = wired(LCD)
    monkeypatch.setattr(install, "build", dict)
    run("flash --scpi")
    assert "Interrupted" not in run(line, int("x" in line)).stderr
    assert float(answer(bench.pico, b'CURR? "lcd.main"\n')) == ma / 1000


@pytest.mark.parametrize("code", ["while True: __import__('time').sleep(1)", "pass"])
def test_a_link_that_closes_in_mid_call_leaves_the_pico_speaking_scpi(wired, code):
    pico = wired(LCD).pico
    pico.files["main.py"] = SCPI_MAIN
    with Link(SimulatedPort(pico)) as link:
        link.start(code)
    assert answer(pico, b"*OPC?\n") == b"1\n"


@pytest.mark.emulated
@pytest.mark.lengthy
def test_real_micropython_speaks_scpi_again_and_stays_dark_after_off(run, emulator_image, monkeypatch):
    Path("board.json").write_text(json.dumps(LMU))
    files = root_files() | {"board.json": json.dumps(LMU), "main.py": SCPI_MAIN, STAMP: stamp()}
    with EmulatedPico(read_board("board.json").circuit(), files=files, image=emulator_image) as pico:
        monkeypatch.setattr("aatbench._pico.serial.open_port", lambda port: Link(SimulatedPort(pico)))
        run("set camera.ldo_a 1.8V camera.main 5mA")
        assert float(answer(pico, b'CURR? "camera.main"\n', 200)) == 0.005
        run("off")
        assert float(answer(pico, b'VOLT? "camera.ldo_a"\n', 200)) == 1.8
        assert pico.circuit.models["camera"].ma("main") == 0


def test_another_build_of_the_same_version_is_refused(aatled, wired):
    files = wired(LCD).pico.files
    files[STAMP] = stamp()[::-1]
    aatled("status", fails="the Pico has another build of aatled: run `aatled flash`")
    files[STAMP] = stamp()
    assert "lcd.main" in aatled("status")


def test_a_pico_with_an_older_build_speaks_scpi_again_after_the_refusal(aatled, wired):
    pico = wired(LCD).pico
    pico.files |= {STAMP: b"older", "main.py": SCPI_MAIN}
    del pico.import_module("aatled._board.link").serve_scpi
    aatled("status", fails="another build")
    pico.advance(100)
    assert answer(pico, b"*OPC?\n") == b"1\n"


def flashes(circuit):
    return sum(change.output == "flash" and change.ma > 0 for change in circuit.models["lamp"].changes)


def test_off_and_run_reach_the_sleeping_camera(run, wired, monkeypatch):
    bench = wired((CAMERA / "board.json").read_text())
    monkeypatch.setattr(install, "build", dict)
    for count in 1, 2:  # The second run finds it asleep.
        run(f"run {CAMERA} --seconds 2")
        assert flashes(bench.pico.circuit) == count
    run("off")
    bench.advance(130_000)
    assert (flashes(bench.pico.circuit), bench.ma("lamp.main")) == (2, 0)


@pytest.mark.emulated
@pytest.mark.slow
@pytest.mark.parametrize("line", ["off", "run hello"])
def test_a_command_reaches_the_camera_asleep_on_the_emulated_pico(run, emulator_image, line):
    shutil.copy(CAMERA / "board.json", "board.json")
    Path("hello").mkdir()
    Path("hello/main.py").write_text("print('hello')\n")
    files = {name: (CAMERA / name).read_bytes() for name in ("board.json", "main.py")}
    circuit = read_board("board.json").circuit()
    with EmulatedPico(circuit, files=root_files() | files | {STAMP: stamp()}, image=emulator_image) as pico:
        pico.advance(3000)
        assert flashes(circuit) == 1
        with pico.serve() as port:
            assert run(f"{line} --port {port}").stdout.endswith("hello\n" * ("run" in line))
        pico.advance(1000)
        assert (flashes(circuit), circuit.models["lamp"].ma("main")) == (1, 0)
