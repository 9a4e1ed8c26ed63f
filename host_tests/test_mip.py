import json
import subprocess
import sys
from pathlib import Path

import pytest

import rig
from aatbench.emulated import EmulatedPico
from aatbench.firmware import manifest

ROOT = Path(__file__).parents[1]


def test_package_json_lists_the_firmware():
    assert (ROOT / "package.json").read_text("utf-8") == manifest(), "run `make manifest`"


@pytest.mark.emulated
def test_mip_installs_sources_that_run(emulator_image, fake, tmp_path):
    """Only the files that an AAT3104 needs, since copying to the emulated Pico is slow."""
    rig.aat3104(fake)
    needed = {Path(module.__file__).name for module in fake.import_module("sys").modules.values()}
    package = json.loads((ROOT / "package.json").read_text("utf-8"))
    package["urls"] = [entry for entry in package["urls"] if Path(entry[0]).name in needed]
    (tmp_path / "package.json").write_text(json.dumps(package))
    (tmp_path / "firmware").symlink_to(ROOT / "firmware")
    with EmulatedPico(image=emulator_image, firmware=False) as pico:
        with pico.serve() as port:
            command = ["mpremote", "connect", port, "mip", "install", "package.json"]
            subprocess.run([sys.executable, "-m", *command], cwd=tmp_path, check=True)
        model = rig.aat3104(pico)
        pico.exec("chip.main.set_ma(12); chip.wait()")
        assert pico.eval("__import__('aatled').__file__") == "/lib/aatled/__init__.py"
        assert model.ma("main") == 12
