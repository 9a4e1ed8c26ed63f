"""What stays on the heap, and where the package may be installed."""

import json
import re
import runpy
from pathlib import Path

import pytest

import rig
from aatbench.board import read_board
from aatbench.emulated import EmulatedPico
from aatbench.fake import FakePico
from aatbench.firmware import build, root_files, sources, version

ROOT = Path(__file__).parents[1]
MAKE = "import sys, aatled; board = aatled.Board()"


@pytest.fixture
def keypad(tmp_path):
    """A board file with one AAT3104."""
    path = tmp_path / "board.json"
    path.write_text(json.dumps({"version": 1, "chips": {"keypad": {"part": "AAT3104-2", "en_set": 2}}}))
    return read_board(path)


def loaded(pico):
    """The modules that `sys.modules` or a package still holds."""
    modules = pico.import_module("sys").modules
    held = [value for module in modules.values() for value in vars(module).values()]
    return set(modules) | {value.__name__ for value in held if type(value) is type(json)}


@pytest.mark.parametrize("broken", [False, True])
def test_a_board_lets_go_of_the_checker_and_of_the_plans_code(keypad, broken):
    pico = FakePico(keypad.circuit(), files=rig.BOOT | {"board.json": "{" if broken else keypad.data})
    pico.exec(f"try:\n    {MAKE}\nexcept ValueError:\n    board = None")
    assert pico.eval("board is None") == broken
    assert [name for name in loaded(pico) if re.search("_board_file|_dark|maker|_families", name)] == []


def test_main_py_leaves_no_code_of_the_start_up_and_no_hints(keypad):
    pico = FakePico(keypad.circuit(), files=rig.BOOT | {"board.json": keypad.data})
    pico.exec(root_files()["main.py"].decode())
    assert pico.eval("list(board.chips), '_start' in globals()") == (["keypad"], False)
    assert [name for name in loaded(pico) if re.search("_board_repl|_board_file|_dark|hints", name)] == []


def test_a_self_test_loads_no_other_family_and_lets_go_of_what_it_loaded(keypad):
    pico = FakePico(keypad.circuit(), files=rig.BOOT | {"board.json": keypad.data})
    pico.exec(MAKE)
    pico.import_module("aatled._board.link")  # through which the host asks
    before = loaded(pico)
    for _ in range(2):
        checks = pico.import_module("aatled._board.selftest").remote()
        assert {check["result"] for check in checks} == {"passed"}
        assert loaded(pico) == before


def assert_a_reset_darkens(pico):
    model = pico.circuit.models["keypad"]
    pico.exec(MAKE + "; board['keypad.main'].set_ma(12); board['keypad'].wait()")
    assert not pico.eval("aatled.__file__").startswith("/lib")
    assert model.ma("main") == 12
    pico.soft_reset()
    pico.advance(2)
    assert model.ma("main") == 0


def test_the_package_works_from_where_frozen_code_is(keypad):
    files = {path.replace("lib/", ".frozen/", 1): source for path, source in sources().items()}
    assert_a_reset_darkens(FakePico(keypad.circuit(), files=files | rig.BOOT | {"board.json": keypad.data}))


@pytest.mark.emulated
@pytest.mark.lengthy
def test_the_package_works_on_a_pico_that_has_no_lib(keypad, emulator_image):
    files = {path.removeprefix("lib/"): code for path, code in build().items()}
    files |= rig.BOOT | {"board.json": keypad.data}
    assert_a_reset_darkens(EmulatedPico(keypad.circuit(), files=files, image=emulator_image, firmware=False))


def test_the_firmware_names_its_folder_only_as_the_archives_mount_point():
    naming = [path.name for path in ROOT.glob("firmware/**/*.py") if "lib/" in path.read_text("utf-8")]
    assert naming == ["archive.py"]


def test_the_manifest_gives_the_package_and_its_version():
    given = {}

    def package(name, base_path):
        given["package"] = ROOT / base_path / name

    runpy.run_path(str(ROOT / "manifest.py"), {"metadata": given.update, "package": package})
    assert (given["package"], given["version"]) == (ROOT / "firmware" / "aatled", version())
