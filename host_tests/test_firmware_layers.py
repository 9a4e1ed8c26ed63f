"""The rules of docs/architecture.md that `make lint` cannot see, and that it sees the others."""

import ast
import os
import re
import shutil
import subprocess
import sys
import tomllib
from collections import defaultdict
from pathlib import Path

import pytest

import rig

FIRMWARE = Path(__file__).parents[1] / "firmware"
TREES = {
    path.relative_to(FIRMWARE).as_posix().removeprefix("aatled/"): ast.parse(path.read_text("utf-8"))
    for path in FIRMWARE.rglob("*.py")
}
PERIPHERALS = range(0x4000_0000, 0x6000_0000)


def numbers(tree):
    return [
        node.value for node in ast.walk(tree) if isinstance(node, ast.Constant) and type(node.value) is int
    ]


def constants(module):
    found = {}
    for node in TREES[module].body:
        match node:
            case ast.Assign([ast.Name(name)], ast.Call(ast.Name("const"), [ast.Constant(value)])) if value:
                found[name] = value
    return found


def test_each_register_is_named_once_and_in_the_processors_layer():
    places = defaultdict(list)
    for module in TREES.keys() - {"boot.py"}:
        for address in numbers(TREES[module]):
            if address in PERIPHERALS:
                places[address].append(module)
    assert places
    assert all(len(modules) == 1 and modules[0].startswith("_rp2/") for modules in places.values()), places


def test_what_the_start_up_repeats_matches():
    (scratch,) = (row for row in TREES["_rp2/__init__.py"].body if ast.unparse(row).startswith("SCRATCH2"))
    note = {*(PERIPHERALS.start + n for n in numbers(scratch)), constants("_rp2/guard.py")["_SEAL"]}
    assert {n for n in numbers(TREES["boot.py"]) if n > 0xFFFF} == note


def test_no_function_imports_but_of_what_only_some_programs_use():
    for module, tree in TREES.items():
        for function in ast.walk(tree):
            if isinstance(function, ast.FunctionDef | ast.AsyncFunctionDef):
                for node in ast.walk(function):
                    if isinstance(node, ast.Import | ast.ImportFrom):
                        assert re.search(
                            r"\.(flash|pairing|selftest|watched|fault_pin) import", ast.unparse(node)
                        ), module


@pytest.mark.parametrize(
    ("path", "line", "complaint"),
    [
        ("firmware/aatled/_chips/aat3104.py", "from .aat3131 import AAT3131", "imports another BROKEN"),
        ("firmware/aatled/_core/light.py", "from .. import _load", "by its name BROKEN"),
        ("tools/aatbench/circuit.py", "from ._pico.link import Link", "host's imports go down only BROKEN"),
        ("tools/aatbench/_pico/link.py", "from ..fake import FakePico", "no simulator BROKEN"),
        ("firmware/aatled/_core/light.py", "__import__('aatled._board')", "light.py:1: __import__"),
        ("tools/aatbench/_ui/shows.py", "from ..dimming._live import x", "_live is private to dimming"),
    ],
)
@pytest.mark.slow
def test_the_lint_finds_a_stray_import(tmp_path, path, line, complaint):
    for folder in "firmware", "tools":
        shutil.copytree(FIRMWARE.parent / folder, tmp_path / folder)
    (tmp_path / path).write_text(f"{line}\n{(tmp_path / path).read_text('utf-8')}", "utf-8")
    command = [sys.executable, "-m", "aatbench.firmware", "check"]
    if "BROKEN" in complaint:
        command = [
            Path(sys.executable).with_name("lint-imports"),
            "--config",
            FIRMWARE.parent / "pyproject.toml",
        ]
    env = os.environ | {"PYTHONPATH": os.pathsep.join(("firmware", "tools")), "COLUMNS": "200"}
    done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
    assert (done.returncode, complaint in done.stdout + done.stderr) == (1, True), done.stdout + done.stderr


def test_the_architecture_page_lists_the_hosts_layers_as_they_are_checked():
    settings = tomllib.loads((FIRMWARE.parent / "pyproject.toml").read_text("utf-8"))
    contracts = settings["tool"]["importlinter"]["contracts"]
    (layers,) = (each["layers"] for each in contracts if each.get("containers") == ["aatbench"])
    page = (FIRMWARE.parent / "docs/architecture.md").read_text("utf-8")
    rows = page.partition("| Layer | Modules |")[2].partition("\n\n")[0].splitlines()[2:]
    assert [" : ".join(re.findall(r"`(\w+)", row)) for row in rows] == layers


def test_the_lower_layers_name_no_part():
    for module, tree in TREES.items():
        assert not (module.startswith(("_core/", "_rp2/")) and "AAT" in ast.unparse(tree)), module


def test_going_dark_limits_and_firing_load_no_code(fake):
    rig.aat2803(fake, name="phone")
    rig.aat2860(fake, name="camera")
    rig.aat2400(fake, name="tv", pins={"en": 21})
    fake.exec("import sys; from aatled import Panel; panel = Panel([tv], 4, 4); loaded = set(sys.modules)")
    fake.exec("""
for chip in phone, camera:
    chip.flash.fire_on(Pin(15), 1); chip.flash.off()
    chip.flash.fire(1); chip.flash.set_limit(ms=5); chip.flash.set_rest(0); chip.flash.off()
    chip.main.set_ma(20); chip.main.set_limit_ma(10); chip.main.off(); chip.off(); repr(chip)
phone.set_ma(main=5, sub=5); phone.set_ma(main=0, sub=0); phone.send_edges(1)
camera.ldo_a.set_volts(2); camera.ldo_a.set_limit_volts(1.8); camera.reset_ldos()
camera.set_hardware_fade(main=True)
tv[0].set_ma(2); tv[0].set_limit_ma(1); tv[0].off(); tv.faults(); bus.scan()
bus.standby(); bus.wake(); bus.wait_vsync()
panel.calibrate([1] * 16); panel.set_budget_ma(9); panel.light(0, 0); panel.show(); panel.off()
""")
    assert fake.eval("sorted(set(sys.modules) - loaded)") == []
    fake.exec("phone.main.fade(1, 2).wait()")
    assert fake.eval("all(name.startswith('aatled._features') for name in set(sys.modules) - loaded)")


def test_an_aat2400_alone_loads_none_of_its_options(fake):
    rig.aat2400(fake)
    fake.exec("import sys; chip[0].set_ma(2); chip.faults(); chip.off()")
    loaded = {name.rpartition(".")[2] for name in fake.eval("list(sys.modules)")}
    assert "pair" in loaded
    assert not loaded & {"watched", "fault_pin", "string_test", "frame", "sweep", "budget", "pio"}


def test_a_chip_without_a_flash_loads_none(fake):
    fake.exec("import aatled, sys; from machine import Pin; aatled.AAT2803(Pin(4))")
    assert fake.eval("[name for name in sys.modules if 'flash' in name]") == []


def test_a_chip_with_one_group_loads_no_feature(fake):
    rig.aat3104(fake)
    fake.exec("import sys; chip.main.set_ma(9); chip.main.set_limit_ma(5); repr(chip); chip.off()")
    assert fake.eval("[name for name in sys.modules if 'features' in name or 'pairing' in name]") == []
