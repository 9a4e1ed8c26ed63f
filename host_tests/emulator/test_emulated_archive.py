"""The archive that `aatled flash` installs, on real MicroPython."""

import pytest

import rig
from aatbench.emulated import EmulatedPico
from aatbench.firmware import MOUNT, sources

pytestmark = pytest.mark.emulated
FILE_SYSTEM = """
import os
size, _, blocks, free = os.statvfs("/")[:4]
try:
    import aatled._core.absent
except ImportError as error:
    missing = str(error)
"""


@pytest.mark.lengthy
def test_it_has_every_module_in_320_kb_and_lets_tools_walk_the_files(emulator_image):
    paths = [path[10:-3] for path in sources() if not path.endswith(("__init__.py", "archive.py"))]
    with EmulatedPico(image=emulator_image, files=rig.BOOT) as pico:
        pico.exec(FILE_SYSTEM)
        assert pico.eval("size * (blocks - free)") <= 320 * 1024
        assert pico.eval("missing") == "no module named 'aatled._core.absent'"
        assert pico.eval(f"os.listdir('{MOUNT}'), os.statvfs('{MOUNT}')[0]") == ([], 0)
        assert pico.eval("all(os.stat(start + _) for start in ('', '/', './') for _ in os.listdir())")
        pico.exec(f"heads = [open('{MOUNT}' + _ + '.mpy', 'rb').read(2) for _ in {paths}]")
        assert pico.eval("heads") == [b"M\x06"] * len(paths)
