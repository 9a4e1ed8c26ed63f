"""One session on the emulated Pico, through mpremote."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import aatbench
from aatbench._pico.link import Link
from aatbench._pico.serial import open_port
from aatbench.board import read_board
from aatbench.chips import AAT3104
from aatbench.emulated import EmulatedPico
from aatbench.firmware import build, root_files
from aatbench.pico import SimulatedPort

BOARD = '{"version": 1, "chips": {"phone": {"part": "AAT2803", "en_set": 4, "en_fl": 5}}}'
ECHO = """import micropython, sys
micropython.kbd_intr(-1)
print(end="!")
sys.stdout.buffer.write(sys.stdin.buffer.read(3))"""


def shown_by_the_repl(port, name):
    ours, theirs = os.openpty()
    command = [sys.executable, "-m", "aatbench", "repl", "--port", port]
    with subprocess.Popen(command, stdin=theirs, stdout=theirs) as process, open(ours, "r+b", 0) as terminal:
        os.close(theirs)
        shown = b""
        for cue, keys in ((b">>> ", f"globals().get({name!r}), 6 * 7\r"), (b", 42)", "\x1d")):
            while not shown.endswith(cue):
                shown += terminal.read(1)
            terminal.write(keys.encode())
        assert process.wait() == 0
    return shown.decode()


@pytest.mark.slow
@pytest.mark.emulated
def test_from_flash_to_a_soft_reset_during_a_pulse(aatled, emulator_image, tmp_path):
    (tmp_path / "board.json").write_text(BOARD)
    files = {path: data for path, data in build().items() if "__init__" not in path}
    circuit = read_board("board.json").circuit()
    phone = circuit.models["phone"]
    with EmulatedPico(circuit, files=files | {"main.py": ""}, image=emulator_image, firmware=False) as pico:
        with pico.serve() as port:
            done = json.loads(aatled(f"flash --json --port {port}"))
            assert done["copied"] == ["lib/aatled/__init__.mpy", "boot.py", "main.py", "board.json"]
            assert (done["kept"], done["ready"]) == ({"main.py": "main.py.bak1"}, ["phone"])

            assert aatled(f"set phone.main 30mA --port {port}") == "phone.main: 30 mA\n"
            assert aatled(f"set phone.sub 10 --port {port}") == "phone.sub: 9.5 mA\n"
            lights = json.loads(aatled(f"status --json --port {port}"))["chips"]["phone"]["lights"]
            assert (lights["main"]["ma"], lights["sub"]["ma"]) == (30, 9.5)
            assert (phone.ma("main"), phone.ma("sub")) == (30, 9.5)

            assert "<phone (AAT2803): main 30 mA, sub 9.5 mA>" in shown_by_the_repl(port, "phone")

            with open_port(port) as link:
                link.start(ECHO)
                assert link.receive(60) == b"!"
                link.write(b"\x03\x04\r")
                assert (b"".join(link.receive(60) for _ in range(3)), link.finish()) == (b"\x03\x04\r", "")

            checks = json.loads(aatled(f"selftest --json --port {port}"))["checks"]
            assert "passed" in [check["result"] for check in checks]

            # The script itself exits, which is a soft reset, so that the host's speed does not count.
            script = "phone.main.on(); phone.flash.fire(150); raise SystemExit"
            command = ["mpremote", "connect", port, "resume", "exec", "--no-follow", script]
            subprocess.run([sys.executable, "-m", *command], check=True)
        pico.advance(200)
        start, end = (change.t_ns for change in phone.changes if change.output == "flash")
        assert end - start < 100e6
        assert (phone.ma("main"), phone.ma("flash"), circuit.violations) == (0, 0, [])


@pytest.mark.slow
@pytest.mark.emulated
def test_a_pair_a_stopped_sweep_and_a_trigger(run, emulator_image):
    Path("board.json").write_text(BOARD)
    circuit = read_board("board.json").circuit()
    phone, files = circuit.models["phone"], {"board.json": BOARD, "boot.py": root_files()["boot.py"]}
    with EmulatedPico(circuit, files=files, image=emulator_image) as pico:
        with pico.serve() as port:
            run(f"sweep phone.sub --dwell 0 --port {port}", 130, typed="0.05\nq\n")
            assert (phone.peak_ma("sub"), phone.ma("sub")) == (0.5, 0)
            run(f"set phone.main 30 phone.sub 10 --port {port}")
            run(f"fire phone 2ms --on GP15 --port {port}")
        pico.drive(15, 1)
        pico.advance(5)
        start, end = (change.t_ns for change in phone.changes if change.output == "flash")
        assert end - start == pytest.approx(2e6, rel=0.01)
        assert (phone.ma("main"), phone.ma("sub"), circuit.violations) == (30, 9.5, [])


@pytest.mark.slow
@pytest.mark.emulated
def test_values_and_errors_cross_the_link_to_real_micropython(emulator_image, tmp_path):
    (tmp_path / "board.json").write_text(BOARD)
    circuit = read_board(tmp_path / "board.json").circuit()
    with (
        EmulatedPico(circuit, files={"board.json": BOARD}, image=emulator_image) as pico,
        pico.serve() as port,
        aatbench.connect(port) as board,
    ):
        main = board.get("phone.main", "Light")
        assert main is board.phone.main
        assert board.phone.set_ma(main=1, sub=1) == (1, 1)
        for wrong, shown in (((1, b"x"), "(1, b'x')"), ("µ\x03", "'µ\\x03'"), (main, "<phone.main")):
            with pytest.raises(TypeError) as refusal:
                main.set_ma(wrong)
            assert shown in str(refusal.value).replace("\\xb5", "µ")
        with pytest.raises(ValueError, match="nan"):
            main.set_ma(float("nan"))
        with pytest.raises(aatbench.ChipError, match="no guard"):
            board.phone.flash.fire(20)


@pytest.mark.slow
@pytest.mark.emulated
def test_a_part_that_is_too_strong_is_measured_and_then_keeps_its_limit(run, emulator_image, monkeypatch):
    board = {"version": 1, "chips": {"lamp": {"part": "AAT3104-1", "en_set": 2, "limit_ma": {"main": 10}}}}
    Path("board.json").write_text(json.dumps(board))
    nominal_ma = AAT3104.group_ma
    monkeypatch.setattr(AAT3104, "group_ma", lambda model, group: 1.5 * nominal_ma(model, group))
    circuit = read_board("board.json").circuit()
    lamp = circuit.models["lamp"]
    monkeypatch.setattr("aatbench._cli._console.Console.number", lambda *_: lamp.ma("main"))
    files = build() | root_files() | {"board.json": json.dumps(board)}
    with EmulatedPico(circuit, files=files, image=emulator_image, firmware=False) as pico:
        monkeypatch.setattr("aatbench._pico.serial.open_port", lambda port: Link(SimulatedPort(pico)))
        assert "above the limit of 10 mA" in run("sweep lamp.main --dwell 0 --save", 1).stdout
        assert lamp.peak_ma("main") == 12  # It stopped there, short of the step that gives 15.
        run("flash --port emulated")
        flashed_ns = pico.now_ns
        assert run("set lamp.main 100%").stdout == "lamp.main: 9 mA\n"
        pico.advance(5)
    assert (lamp.peak_ma("main", flashed_ns), lamp.ma("main"), circuit.violations) == (9, 9, [])
