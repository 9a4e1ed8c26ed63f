"""The archive that `aatled flash` installs, on real MicroPython."""

import pytest

import rig
from aatbench.emulated import EmulatedPico
from aatbench.firmware import sources

pytestmark = pytest.mark.emulated
FILE_SYSTEM = """
import os
size, _, blocks, free = os.statvfs("/")[:4]
try:
    import aatled._core.absent
except ImportError as error:
    missing = str(error)
"""


def test_it_has_every_module_in_320_kb_and_looks_empty_to_a_backup(emulator_image):
    """A folder left by a restored backup has the name of the mount point."""
    files = rig.BOOT | {".aatled/restored": ""}
    paths = [path[10:-3] for path in sources() if not path.endswith(("__init__.py", "archive.py"))]
    with EmulatedPico(image=emulator_image, files=files) as pico:
        pico.exec(FILE_SYSTEM)
        assert pico.eval("size * (blocks - free)") <= 320 * 1024
        assert pico.eval("missing") == "no module named 'aatled._core.absent'"
        assert pico.eval("os.listdir('/.aatled'), os.statvfs('/.aatled')[0]") == ([], 0)
        pico.exec(f"heads = [open('/.aatled' + _ + '.mpy', 'rb').read(2) for _ in {paths}]")
        assert pico.eval("heads") == [b"M\x06"] * len(paths)
