import json
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import rig
from aatbench.emulated import EmulatedPico
from aatbench.firmware import build, manifest, version

ROOT = Path(__file__).parents[1]


def test_package_json_lists_the_firmware():
    assert (ROOT / "package.json").read_text("utf-8") == manifest(), "run `make manifest`"


@pytest.mark.emulated
@pytest.mark.lengthy
def test_mip_installs_sources_that_run(emulator_image, tmp_path):
    """Two files, since copying and compiling are slow on the emulated Pico. The rest is there already."""
    needed = {"aatled/__init__", "aatled/_chips/aat3104"}
    rest = {path: data for path, data in build().items() if path[4:-4] not in needed}
    package = json.loads((ROOT / "package.json").read_text("utf-8"))
    package["urls"] = [entry for entry in package["urls"] if entry[0][:-3] in needed]
    (tmp_path / "package.json").write_text(json.dumps(package))
    (tmp_path / "firmware").symlink_to(ROOT / "firmware")
    with EmulatedPico(image=emulator_image, files=rest, firmware=False) as pico:
        with pico.serve() as port:
            command = ["mpremote", "connect", port, "mip", "install", "package.json"]
            subprocess.run([sys.executable, "-m", *command], cwd=tmp_path, check=True)
        model = rig.aat3104(pico)
        pico.exec("chip.main.set_ma(12); chip.wait()")
        assert pico.eval("__import__('aatled').__file__") == "/lib/aatled/__init__.py"
        assert model.ma("main") == 12


def test_the_host_and_the_firmware_have_one_version():
    assert tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"] == version()
