import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import rig
from aatbench.board import read_board
from aatbench.emulated import EmulatedPico
from aatbench.fake import FakePico
from aatbench.firmware import _compile, manifests, sources, version

ROOT = Path(__file__).parents[1]
EXAMPLE = json.loads((ROOT / "examples/board.json").read_text("utf-8"))


def test_the_lists_for_mip_are_up_to_date():
    assert {path: (ROOT / path).read_text("utf-8") for path in manifests()} == manifests(), (
        "run `make manifest`"
    )


@pytest.mark.parametrize("chip", EXAMPLE["chips"].values(), ids=lambda chip: chip["part"])
def test_a_family_works_alone(chip, tmp_path):
    """The files are where frozen code is, since in /lib the fake Pico has the whole package built in."""
    family = chip["part"].partition("-")[0]
    urls = json.loads(manifests()[f"firmware/{family.lower()}.json"])["urls"]
    assert {found for name, _ in urls for found in re.findall(r"aat\d+", name)} == {family.lower()}
    buses = {name: bus for name, bus in EXAMPLE["buses"].items() if name == chip.get("bus")}
    (path := tmp_path / "board.json").write_text(json.dumps(EXAMPLE | {"buses": buses, "chips": {"a": chip}}))
    files = {f".frozen/{name}": (ROOT / "firmware" / url).read_bytes() for name, url in urls}
    pico = FakePico(read_board(path).circuit(), files=files | rig.BOOT | {"board.json": path.read_bytes()})
    model = pico.circuit.models["a"]
    pico.exec("import aatled, aatled.scpi; board = aatled.Board(); aatled.trace(True)")
    assert pico.eval("aatled.__file__, board.errors") == (".frozen/aatled/__init__.py", {})
    pico.exec(f"board['a.{'cs1' if family == 'AAT2400' else 'main'}'].fade(0.5, 20).wait()")
    pico.advance(50)
    assert any(map(model.ma, model.outputs))
    pico.soft_reset()
    pico.advance(50)
    assert not any(map(model.ma, model.outputs))


@pytest.mark.emulated
@pytest.mark.lengthy
def test_mip_installs_sources_that_run(emulator_image, tmp_path):
    """Two files, since copying and compiling are slow on the emulated Pico. The rest is there already."""
    needed = {"aatled/__init__.py", "aatled/_chips/aat3104.py"}
    package = json.loads(manifests()["firmware/aat3104.json"])
    rest = {
        f"lib/{name[:-2]}mpy": _compile(name, sources()[f"lib/{name}"], None)
        for name, _ in package["urls"]
        if name not in needed
    }
    package["urls"] = [entry for entry in package["urls"] if entry[0] in needed]
    (tmp_path / "aat3104.json").write_text(json.dumps(package))
    (tmp_path / "aatled").symlink_to(ROOT / "firmware/aatled")
    with EmulatedPico(image=emulator_image, files=rest, firmware=False) as pico:
        with pico.serve() as port:
            command = ["mpremote", "connect", port, "mip", "install", "aat3104.json"]
            subprocess.run([sys.executable, "-m", *command], cwd=tmp_path, check=True)
        model = rig.aat3104(pico)
        pico.exec("chip.main.set_ma(12); chip.wait()")
        assert pico.eval("__import__('aatled').__file__") == "/lib/aatled/__init__.py"
        assert model.ma("main") == 12


def test_the_host_and_the_firmware_have_one_version():
    assert tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"] == version()
