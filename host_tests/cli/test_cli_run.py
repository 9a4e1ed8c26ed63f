"""`run`, `logs` and `flash --app`: what reaches the Pico, and what the user sees of the program."""

import json
import os
import re
import socket
import threading
from pathlib import Path

import pytest
from test_cli_install import BOARD, PACKAGE

import aatbench
from aatbench import firmware
from aatbench._pico import install as _install
from aatbench._pico import serial as _serial
from aatbench._pico.link import Link
from aatbench._pico.output import Output
from aatbench._pico.program import read_program
from aatbench.board import read_board
from aatbench.emulated import EmulatedPico
from aatbench.firmware import STAMP, root_files, stamp
from commands import command

GREETING = 'MicroPython v1.25.0 on 2025-04-15; Raspberry Pi Pico\nType "help()" for more information.\n>>> '
LOOP = "import time\nwhile True:\n    print('tick')\n    time.sleep(1)\n"


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(text.encode() if isinstance(text, str) else text)


@pytest.fixture(autouse=True)
def folder(aatled, tmp_path):
    """The program's folder is the current one, and has only a board file."""
    (tmp_path / "app").mkdir()
    os.chdir("app")
    write({"board.json": BOARD})


@pytest.fixture
def pico(wired, monkeypatch):
    """The fake Pico that every command reaches."""
    monkeypatch.setattr(_install, "build", lambda: dict(PACKAGE))
    return wired(BOARD.decode()).pico


def test_a_folder_arrives_whole_and_the_rest_is_named(run, pico, tmp_path):
    needed = {
        "main.py": "# See notes.txt.\nimport self_test, shared\nopen('font.txt')\nopen('day%d.log' % 1)\n",
        "self_test.py": "def test_leds(): pass\n",
        "lamp_test.py": "LEVEL = 1\n",
        "settings.json": "{}",
        "config/levels.json": "[]",
        "web-root/ü.bin": bytes(range(256)) * 20,
        "font.txt": "A",
        "day1.log": "",
    }
    unwanted = ["boot.py", "test_main.py", "tests/a.py", "notes.txt", "env/pyvenv.cfg", "lib.egg-info/a"]
    write(needed | dict.fromkeys([*unwanted, ".git/HEAD", "main.py~", "__pycache__/a.pyc"], ""))
    write({"main_test.py": "def test_it(): pass", "../library/shared.py": "", "../library/aatled/a.py": ""})
    os.symlink(tmp_path / "library", "lib")
    os.symlink(Path.cwd(), "config/up")
    os.symlink("nowhere", "broken.json")
    assert read_program(Path()).files.keys() == {*needed, "lib/shared.py"}
    for line in "run", "flash --app .":
        said = run(line).stderr
        assert "Left out boot.py: put its lines" in said
        names = (
            "broken.json, config/up/, env/, lib/aatled/, lib.egg-info/, main_test.py, notes.txt, test_main.py"
        )
        assert f"Left out {names}, tests/\n" in said
        assert read_program(Path()).files.items() <= pico.files.items()
        outside = {path for path in pico.files if not path.startswith((".", "lib/aatled/"))}
        assert outside == {*needed, "lib/shared.py", "board.json", "boot.py"}


SECRETS = "open('.env'), open('.git/HEAD'), open('keys.txt')"


@pytest.mark.parametrize(
    ("main", "host_script"),
    [
        ("", "deploy.py"),
        ("print('deploy')", "deploy.py"),
        ("import config", "scripts/config.py"),
        ("", "scripts/main.py"),
        ("", "scripts/__init__.py"),
    ],
)
def test_a_script_that_nothing_imports_names_no_file(main, host_script):
    write({"main.py": main, host_script: SECRETS, ".env": "", ".git/HEAD": "", "keys.txt": ""})
    assert read_program(Path()).files.keys() == {"main.py", host_script}


@pytest.mark.parametrize(
    ("main", "module"),
    [
        ("import net", "net.py"),
        ("import net", "lib/net/__init__.py"),
        ("from net import wifi", "net/wifi.py"),
        ("import sys; sys.path.append('/src'); import net", "src/net.py"),
        ("for name in ['net']: __import__(name)", "net.py"),
        ("exec(open('net.py').read())", "net.py"),
    ],
)
def test_imported_code_may_name_any_file_but_a_repository(main, module):
    write({"main.py": main, module: SECRETS, ".env": "", ".git/HEAD": "", "keys.txt": ""})
    assert read_program(Path()).files.keys() == {"main.py", module, ".env", "keys.txt"}


def test_links_upwards_environments_backups_and_large_files_that_nothing_names_stay_behind():
    large = bytes(300_000)
    write({"main.py": "import os; os.listdir('songs')", "songs/old/a.wav": large, "wiring.png": large})
    write(dict.fromkeys(["env/conda-meta/history", "env/bin/x.py", "board.json.bak1", "prod.env"], ""))
    os.symlink("..", "up")
    os.symlink("../..", "songs/up")
    files, left_out = read_program(Path())
    assert files.keys() == {"main.py", "songs/old/a.wav"}
    assert left_out == ["board.json.bak1", "env/", "prod.env", "songs/up/", "up/", "wiring.png"]


def test_a_main_py_as_notepad_saves_it(run):
    write({"main.py": "\ufeffprint('µA')\r\n"})
    assert run("run --sim").stdout == "µA\n"


def test_what_cannot_work_is_refused_before_anything_is_copied(aatled, pico):
    before = dict(pico.files)
    aatled("run", fails="has no main.py")
    write({"main.py": "", "config.py": "", "config/levels.json": ""})
    aatled("run", fails="would import the folder config in place of config.py")
    os.remove("config.py")
    aatled("run main.py", fails="main.py is a file: name the folder")
    aatled("run --seconds -1", fails="0 or more")
    aatled("run --sim --port x", fails="not both")
    write({"song.wav": bytes(1_500_000), "main.py": "open('song.wav')"})
    for line in "run", "flash --app .":
        aatled(line, fails="the largest are song.wav (1464 KB)")
    assert pico.files == before


def test_data_that_the_program_changed_is_replaced_only_when_asked(run, pico):
    write({"main.py": "open('count.json', 'a').close()", "count.json": "0", "levels.json": "1"})
    run("run")
    pico.files["count.json"] = b"7"
    for count in "0", "1":
        write({"count.json": count, "levels.json": count})
        assert "Left count.json as it was changed on the Pico: --overwrite" in run("run").stderr
        assert (pico.files["count.json"], pico.files["levels.json"]) == ("7", count.encode())
    assert json.loads(run("flash --app . --json").stdout)["not_replaced"] == ["count.json"]
    assert "Kept the Pico's count.json as count.json.bak1" in run("run --overwrite").stderr
    assert (pico.files["count.json"], pico.files["count.json.bak1"]) == ("1", "7")


def test_a_package_that_became_a_module_leaves_no_folder(run, pico):
    write({"main.py": "import lamp\nprint(lamp.KIND)", "lamp/__init__.py": "KIND = 1", "lamp/deep/a.py": ""})
    assert run("run").stdout == "1\n"
    os.rename("lamp", "../old")
    write({"lamp.py": "KIND = 2"})
    assert run("run").stdout == "2\n"
    pico.exec("import os; os.mkdir('lamp')")  # Release 0.2 left such a folder behind.
    assert run("run").stdout == "2\n"


@pytest.mark.parametrize("changed", [False, True])
@pytest.mark.parametrize(("old", "new"), [("levels", "levels/day.json"), ("levels/day.json", "levels")])
def test_a_file_may_become_a_folder_and_a_folder_a_file(run, pico, old, new, changed):
    write({"main.py": "", old: "old"})
    run("run")
    if changed:
        pico.files[old] = b"changed"
    os.rename("levels", "../levels")
    write({new: "new"})
    run("run")
    kept = {old.replace("levels", "levels.bak1"): b"changed"} if changed else {}
    assert {path: data for path, data in pico.files.items() if "levels" in path} == {new: b"new"} | kept


def test_a_file_is_not_kept_under_a_name_that_the_program_has(run, pico):
    write({"main.py": "open('board.json.bak1')", "board.json.bak1": "{}"})
    pico.files["board.json"] = edited = BOARD.replace(b"{", b'{"note": "edited", ', 1)
    assert "Kept the Pico's board.json as board.json.bak2" in run("run").stderr
    assert (pico.files["board.json.bak1"], pico.files["board.json.bak2"]) == (b"{}", edited)


def test_after_an_edit_only_that_file_is_sent_and_the_package_is_not_checked(run, pico, monkeypatch):
    write({"main.py": "import lamp", "lamp.py": "print(1)"})
    assert "Comparing" in run("run").stderr
    write({"lamp.py": "print(2)"})
    sent, execute = [], Link.exec
    monkeypatch.setattr(Link, "exec", lambda link, code, **_: sent.append(code) or execute(link, code))
    done = run("run")
    assert done.stdout == "2\n"
    assert done.stderr == "Copying 1/1 lamp.py\n"
    assert len(sent) <= 14
    assert not any(".mpy" in code for code in sent)

    pico.files["lib/aatled/big.mpy"] = b"damaged"
    assert json.loads(run("flash --json").stdout)["copied"] == ["lib/aatled/big.mpy"]
    pico.files |= {"lib/aatled/big.mpy": b"older", STAMP: b"another"}
    run("run")
    assert PACKAGE.items() <= pico.files.items()


def test_a_program_that_has_filled_the_heap_can_be_replaced(run, pico):
    pico.exec("def print(*_, **__): raise MemoryError")  # Every request fails so, until a reset.
    write({"main.py": "print('fresh')"})
    assert run("run").stdout == "fresh\n"


@pytest.mark.parametrize("line", ["run", "run --sim", "flash --app ."])
def test_a_crash_names_the_users_file_and_line(run, pico, line):
    write({"main.py": "print('hello')\nimport lamp\n", "lamp.py": "\n\n1 / 0\n"})
    shown = run(line, 1).stdout
    assert "hello\nTraceback" in shown
    assert 'File "lamp.py", line 3' in shown
    assert "Ready" not in shown


@pytest.mark.parametrize("line", ["run", "flash --app ."])
@pytest.mark.parametrize(
    ("light", "name"),
    [("aatled.Board()['lcd.main']", "lcd.main"), ("aatled.AAT3131(machine.Pin(3)).main", "main")],
)
def test_a_crash_says_what_is_still_lit_and_leaves_it_so(run, pico, line, light, name):
    write({"main.py": f"import aatled, machine\n{light}.set_ma(15)\n1 / 0"})
    assert f"{name} 15 mA. `aatled off`" in run(line, 1).stderr
    assert pico.circuit.models["lcd"].ma("main") == 15
    write({"main.py": "1 / 0"})
    assert "`aatled off`" not in run(line, 1).stderr


def test_asking_what_is_lit_does_not_disarm_the_watchdog_of_a_crashed_program(run, pico):
    write({"main.py": "import machine\nprint('start')\nmachine.WDT(timeout=5000)\n1 / 0"})
    run("run", 1)
    pico.advance(100)
    assert pico.eval("mem32[0x40058000] >> 30 & 1") == 1


def test_a_crash_names_strings_effects_and_flashes(run):
    Path("board.json").write_bytes(Path("../board.json").read_bytes())
    lines = (
        "b['strip.cs1'].on()",
        "b['keypad.main'].blink(1, 9000)",
        "b['phone.flash'].strobe(2, 1)",
        "time.sleep(.1)",
    )
    write({"main.py": "\n".join(["import aatled, time", "b = aatled.Board()", *lines, "1 / 0"])})
    said = run("run --sim --seconds 9", 1).stderr
    assert "Still lit: keypad.main in an effect, phone.flash armed, strings of strip. " in said


def test_flash_watches_the_program_by_the_picos_clock(run, pico, monkeypatch):
    link = _serial.open_port(None)
    now, listen = link.now, link.listen
    link.now, link.listen = lambda: now() * 30, lambda seconds: listen(seconds / 30)  # as an emulator
    monkeypatch.setattr(_serial, "open_port", lambda port: link)
    write({"main.py": "import time\ntime.sleep(1.5)\n1 / 0"})
    assert "ZeroDivisionError" in run("flash --app .", 1).stdout


def test_a_crash_in_a_timer_counts_too(run):
    write({"main.py": "import machine\nmachine.Timer(period=9, callback=lambda _: 1 / 0)\n" + LOOP})
    assert "ZeroDivisionError" in run("run --sim --seconds 20ms", 1).stdout


def test_a_program_runs_on_after_seconds_and_after_its_first_moments(run, pico):
    write({"main.py": LOOP})
    done = run("run --seconds 2.5")
    assert (done.stdout, "The program runs on" in done.stderr) == ("tick\n" * 3, True)
    assert "tick\nReady: lcd\n" in run("flash --app .").stdout
    assert json.loads(run("flash --app . --json").stdout)["crashed"] is False


@pytest.mark.parametrize("ending", ["", "raise SystemExit"])
def test_the_fake_pico_shows_the_currents(run, ending):
    write(
        {"main.py": f"import aatled, time\naatled.Board()['lcd.main'].set_ma(15)\ntime.sleep(0.1)\n{ending}"}
    )
    assert "ms] lcd.main 15 mA\n" in run("run --sim").stdout


def test_the_fake_pico_shows_each_change_of_a_rail_in_its_order(run):
    steps = "ldo_c.set_volts(1.5)", "ldo_b.set_volts(2.8)", "ldo_b.off()", "ldo_a.set_volts(1.8)"
    write({"main.py": "\nchip.".join(["import aatled\nchip = aatled.Board()['camera']", *steps])})
    shown = re.findall(r"ldo_(. .*) V", run("run --sim --board ../board.json").stdout)
    assert shown == ["c 1.5", "b 2.8", "b 0", "a 1.8"]


@pytest.mark.parametrize(
    ("typed", "last"),
    [
        ("camera.flash.fire(1500, ma=400)", "camera.flash 0 mA"),
        ("lcd.sub.fade_ma(30, 20_000)", "lcd.sub 30 mA"),
        ("lcd.sub.blink(9000, 9000)", "not at rest yet"),
    ],
)
def test_a_piped_script_is_shown_to_its_end(run, typed, last):
    assert last in run("repl --sim --board ../board.json", typed=typed).output.strip().splitlines()[-1]


def test_watch_runs_each_save_and_outlives_its_mistakes():
    write({"main.py": "x = = 1"})
    with command("run --sim --watch") as until:
        assert '"main.py", line 1' in until("Waiting for a save")
        write({"main.py": LOOP})
        until("tick")
        lights = "import aatled\naatled.Board()['lcd.main'].set_ma(15)\n"
        write({"main.py": lights + "print(open('new.json').read())"})
        said = until("Waiting for a save")
        assert "ENOENT" in said
        assert "Still lit: lcd.main 15 mA" in said
        write({"new.json": "found"})
        until("found\n")


def test_watch_ends_with_the_status_of_its_last_run(run):
    write({"main.py": "1 / 0"})
    assert "ZeroDivisionError" in run("run --sim --watch --seconds 0.1", 1).stdout


class Pieces:
    """A link whose output comes in pieces of one size."""

    def __init__(self, text, size):
        self.pieces = [text[at : at + size] for at in range(0, len(text), size)]

    def restart(self):
        pass

    def listen(self, seconds):
        return self.pieces.pop(0)


@pytest.mark.parametrize("size", [1, 7, 64, 999])
@pytest.mark.parametrize(
    ("printed", "end", "crashed"),
    [
        ("MicroPython v1 is here\n>>> Traceback, M", GREETING, False),
        ('Traceback (most recent call last):\n  File "main.py", line 1\nValueError: a\nb\n', GREETING, True),
        ("MemoryError: memory allocation failed\n", GREETING, True),
        ("bye\nMPY: soft reboot\n", "", False),
    ],
)
def test_the_end_of_a_program_is_seen_however_its_output_is_cut(size, printed, end, crashed):
    output, shown = Output(Pieces(printed + end, size)), ""
    output.restart()
    while not output.ended:
        shown += output.read(1)
    assert (shown, output.crashed, output.link.pieces) == (printed, crashed, [])


@pytest.fixture
def server():
    """A port that the test answers itself."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(120)
        yield listener, f"socket://127.0.0.1:{listener.getsockname()[1]}"


def test_logs_sends_nothing_and_outlives_a_replug(server, monkeypatch):
    listener, port = server
    monkeypatch.setenv("AATLED_PORT", port)
    with command("logs") as until:
        for cue, words in ("Listening", "before µ"), ("The Pico is back", "after"):
            with listener.accept()[0] as pico:
                until(cue)
                pico.sendall(f"{words}\r\n".encode())
                until(f"{words}\n")
                pico.setblocking(False)
                with pytest.raises(BlockingIOError):
                    pico.recv(1)


def test_output_does_not_put_a_time_out_off(server):
    listener, port = server
    done = threading.Event()
    with _serial.open_port(port) as link, listener.accept()[0] as pico:

        def tick():
            while not done.wait(0.005):
                pico.sendall(b"tick\r\n")

        (timer := threading.Thread(target=tick)).start()
        with pytest.raises(ConnectionError, match="does not answer"):
            link.finish(timeout=0.05)
        done.set()
        timer.join()


def test_aatled_port_is_the_default_port(aatled, monkeypatch):
    monkeypatch.setenv("AATLED_PORT", "gone")
    write({"main.py": ""})
    for line in "status", "flash", "run", "logs":
        aatled(line, fails="cannot open gone")
    with pytest.raises(ConnectionError, match="cannot open gone"):
        aatbench.connect()
    aatled("status --port other", fails="cannot open other")
    aatled("flash --port auto", fails="no Pico with MicroPython found")
    assert "lcd.main" in aatled("status --sim")


def test_lines_below_boot_py_stay_when_the_checkout_has_crlf(run, pico, tmp_path, monkeypatch):
    write({f"../root/{name}": data.replace(b"\n", b"\r\n") for name, data in root_files().items()})
    monkeypatch.setattr(firmware, "_WHEEL_ROOT", tmp_path / "root")
    run("flash")
    pico.files["boot.py"] += b"mine = 1\r\n"
    assert "Kept" not in run("flash").stdout
    assert pico.files["boot.py"].endswith(b"\nmine = 1\r\n")


WATCHED = """import time
from machine import WDT, Timer
from aatled import Board
Board()["lcd.main"].set_ma(15)
Timer(period=20, callback=lambda _: print("tock"))
dog = WDT(timeout=1500)
print("lit")
while True:
    dog.feed()
    time.sleep_ms(50)
"""


@pytest.mark.slow
@pytest.mark.emulated
def test_beside_a_program_with_a_watchdog_and_a_timer_that_prints(run, emulator_image):
    circuit = read_board("board.json").circuit()
    lcd, files = (
        circuit.models["lcd"],
        root_files() | {"board.json": BOARD, STAMP: stamp(), "main.py": WATCHED},
    )
    with EmulatedPico(circuit, files=files, image=emulator_image) as pico:
        pico.advance(1000)
        assert lcd.ma("main") == 15
        with pico.serve() as port:
            assert (
                "Interrupted the Pico's program and stopped its watchdog" in run(f"off --port {port}").stderr
            )
            assert "Interrupted" not in run(f"status --port {port}").stderr
        pico.advance(4000)
        assert (lcd.ma("main"), circuit.violations) == (0, [])

        write({"main.py": "try:\n" + "".join(f" {line}\n" for line in LOOP.splitlines()) + "except: pass\n"})
        with pico.serve() as port:
            with command(f"run --port {port}") as until:
                until("tick\n")
            with _serial.open_port(port) as link:
                link.on_interrupt = (told := []).append
                with pytest.raises(SyntaxError):
                    link.exec("x = = 1\n" + "pass\n" * 200)
                assert (link.eval("6 * 7"), told) == (42, ["program"])
