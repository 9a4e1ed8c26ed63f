"""`aatled flash` on a Pico that has been in use: upgrades, the user's program, and an unfit MicroPython."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from test_cli_install import BOARD, PACKAGE, Cable

from aatbench._pico import install as _install
from aatbench.bench import Bench
from aatbench.board import read_board
from aatbench.emulated import EmulatedPico
from aatbench.firmware import STAMP, build, root_files

ROOT = Path(__file__).parents[2]


def released(release, name):
    return (ROOT / f"host_tests/board/release_{release}" / name).read_bytes()


RELEASED = {name: released("0_1", f"{name}.txt") for name in ("boot.py", "main.py")}


@pytest.fixture(autouse=True)
def board_file(tmp_path):
    (tmp_path / "lcd.json").write_bytes(BOARD)


@pytest.fixture
def pico(monkeypatch):
    """The fake Pico that the command reaches."""
    link = Cable({})
    monkeypatch.setattr(_install, "build", lambda: dict(PACKAGE))
    monkeypatch.setattr("aatbench._pico.serial.open_port", lambda port: link)
    monkeypatch.setattr(link, "close", lambda: None)
    return link.bench.pico


@pytest.fixture
def app(tmp_path):
    files = {
        "main.py": "import lamp\n",
        "lamp.py": "LEVEL = 1\n",
        "lib/extra.py": "",
        "board.json": BOARD.decode(),
    }
    ignored = ["test_lamp.py", "conftest.py", "tests/helper.py", ".venv/site.py", "notes.txt"]
    for name, text in (files | dict.fromkeys(ignored, "")).items():
        (tmp_path / "app" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "app" / name).write_text(text)
    return tmp_path / "app"


def outside_the_package(pico):
    return {path for path in pico.files if not path.startswith((".", "lib/aatled/"))}


@pytest.mark.parametrize("command", ["flash --app app", "run app", "flash"])
def test_a_pico_that_release_0_3_flashed_keeps_its_program_and_data(run, pico, app, command):
    """That release wrote installed.txt, for a program with these files and a count.json that held 0."""
    old = {
        "boot.py": released("0_3", "boot.py.txt"),
        "lib/aatled/installed.txt": released("0_3", "installed.txt"),
    }
    program = {"main.py": b"import lamp\n", "lamp.py": b"LEVEL = 1\n", "board.json": BOARD}
    data = {"count.json": b"7", "logs/day1.txt": b"dusk", "lib/extra.py": b""}
    pico.files |= program | data | old
    pico.files |= {"lib/aatled/_gone/old.mpy": b"M", "lib/aatled/big.mpy": b"M", STAMP: b"0.3"}
    (app / "count.json").write_text("0")
    os.remove("board.json")
    assert "Kept" not in run(f"{command} --port x").output
    wanted = program | data | {"boot.py": root_files()["boot.py"]}
    assert {path: pico.files[path] for path in outside_the_package(pico)} == wanted
    assert {path: data for path, data in pico.files.items() if path.endswith(".mpy")} == PACKAGE


@pytest.mark.parametrize("release", ["0_1", "0_2", "0_3"])
@pytest.mark.parametrize("newline", [b"\n", b"\r\n"])
def test_lines_below_the_released_scripts_stay_below_the_new_ones(aatled, pico, release, newline):
    scripts = RELEASED | {"boot.py": released(release, "boot.py.txt")}
    pico.files |= {name: (data + b"mine = 3\n").replace(b"\n", newline) for name, data in scripts.items()}
    for _ in range(2):
        assert "Kept" not in aatled("flash --port x --board lcd.json")
        for name in scripts:
            assert pico.files[name] == root_files()[name] + b"mine = 3" + newline


def test_a_script_that_was_changed_within_is_kept_aside(aatled, pico):
    pico.files["boot.py"] = RELEASED["boot.py"].replace(b"30", b"29")
    assert "Kept the Pico's boot.py as boot.py.bak1" in aatled("flash --port x --board lcd.json")


def test_the_users_program_is_installed_updated_and_left_alone(aatled, pico, app):
    pico.files["lamp.py"] = b"older"
    assert "Kept the Pico's lamp.py as lamp.py.bak1" in aatled("flash --port x --app app")
    top = {"boot.py", "main.py", "board.json", "lamp.py", "lamp.py.bak1"}
    assert outside_the_package(pico) == top | {"lib/extra.py"}
    assert (pico.files["main.py"], pico.files["board.json"]) == (b"import lamp\n", BOARD)

    (app / "lib/extra.py").unlink()
    (app / "lamp.py").write_text("LEVEL = 2\n")
    assert json.loads(aatled("flash --port x --app app --json"))["copied"] == ["lamp.py"]
    assert json.loads(aatled("flash --port x --board app/board.json --json"))["copied"] == []
    assert outside_the_package(pico) == top
    assert (pico.files["main.py"], pico.files["lamp.py"]) == (b"import lamp\n", b"LEVEL = 2\n")


def test_a_program_that_cannot_run_is_refused_before_the_pico_is_touched(aatled, pico, app):
    (app / "lamp.py").write_text("x = = 1\n")
    aatled("flash --port x --app app", fails='"lamp.py", line 1')
    aatled("flash --port x --app missing", fails="missing has no main.py")
    assert pico.files == {}


def test_the_files_are_saved_before_another_micropython_is_advised(aatled, pico, tmp_path):
    mine = {"main.py": b"mine", "logs.d/day.1": bytes(range(256)) * 20}
    pico.files |= mine
    implementation = pico.import_module("sys").implementation
    implementation.version, implementation._machine = (1, 24, 1, ""), "Raspberry Pi Pico W with RP2040"
    for folder in "pico-files-1", "pico-files-2":
        aatled("flash --port x", fails=f"`aatled flash --pico pico-w` again. Its files are saved in {folder}")
        assert {name: (tmp_path / folder / name).read_bytes() for name in mine} == mine == pico.files


def test_another_version_on_the_pico_gives_one_line(aatled, pico):
    pico.import_module("aatled").__version__ = "0.1.0"
    for line in "status", "set lcd.main on", "selftest", "off":
        aatled(f"{line} --port x", fails="the Pico has aatled 0.1.0, and this is 0.4.0: run `aatled flash`")


@pytest.mark.parametrize("name", ["repr", "globals", "open", "list", "getattr", "os"])
def test_a_chip_may_be_named_like_a_built_in(aatled, pico, tmp_path, name):
    (tmp_path / "board.json").write_bytes(BOARD.replace(b"lcd", name.encode()))
    for _ in range(2):
        assert f"Ready: {name}" in aatled("flash --port x")
    assert aatled(f"set {name}.main 15 --port x") == f"{name}.main: 15 mA\n"


@pytest.mark.parametrize("line", ["design rset --help", "check --help", "wiring", "check {} --part aat2400"])
def test_output_that_windows_redirects(line, tmp_path):
    with Bench(ROOT / "examples/board.json") as bench:
        bench.board["strip.cs1"].on()
        bench.write_vcd(tmp_path / "all.vcd")
    command = [sys.executable, "-m", "aatbench", *line.format(tmp_path / "all.vcd").split()]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run(command, cwd=ROOT / "examples", env=environment, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert (b"kohm" in done.stdout) >= ("--part" in line)


@pytest.mark.slow
@pytest.mark.emulated
def test_an_upgrade_on_the_emulated_pico_even_with_an_endless_boot_py(aatled, emulator_image, monkeypatch):
    """The old package is one stale file, and the new one is there already: copying it all takes minutes."""
    monkeypatch.setattr("aatbench._pico.repl._BOOT_S", 4)
    loop = b"import os\nwhile 'loop' in os.listdir(): pass\nfrom_boot = 1\n"
    files = build() | {"lib/aatled/_board.mpy": b"M", "board.json": BOARD}
    files |= {
        "boot.py": released("0_3", "boot.py.txt") + loop,
        "main.py": RELEASED["main.py"] + b"lcd.main.set_ma(15)\n",
    }
    circuit = read_board("lcd.json").circuit()
    with EmulatedPico(circuit, files=files, image=emulator_image, firmware=False) as pico:
        pico.exec("open('loop', 'w').close()")
        with pico.serve() as port:
            done = json.loads(aatled(f"flash --json --board lcd.json --port {port}"))
        assert (done["copied"], done["kept"], done["ready"]) == (["boot.py"], {}, ["lcd"])
        assert circuit.models["lcd"].ma("main") == 0
        pico.exec("import os; os.remove('loop')")
        pico.write(b"\x02\x04")
        pico.advance(900)
        assert circuit.models["lcd"].ma("main") == 15
        assert pico.eval("from_boot, open('boot.py', 'rb').read()") == (1, root_files()["boot.py"] + loop)
