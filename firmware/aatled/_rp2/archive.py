"""Lets MicroPython import the package's modules from one file, since each file would take whole 4 KB blocks.

Only `aatled flash` uses this module. It installs it as `_archive.mpy`, and appends an archive to that file:

    each module as .mpy
    the offset of each path from the start of the file
    the CRC-32 of each path, such as "/_core" or "/_core/light.mpy"
    the size of each of those two tables

Every number has four bytes, little-endian.

The archive is mounted read-only until the next reset, at "/lib/./aatled". The dot keeps it from hiding the
real folder. A mount point is also listed in "/". Tools such as `mpremote cp -r` put "./" before that name and
so miss the mount, which is why the name must lead to a real folder too.
"""

from ubinascii import crc32
from uos import mount


class Archive:
    def mount(self, *_: object) -> None:
        pass

    umount = mount

    def ilistdir(self, path: str) -> object:
        """List nothing, so that tools which copy or delete all of a Pico's files skip the archive."""
        return iter(())

    def statvfs(self, path: str) -> "tuple[int, ...]":
        return (0,) * 10

    def rmdir(self, path: str) -> None:
        raise OSError(22)  # EINVAL, by which `mpremote rm -r` knows a mount point

    def stat(self, path: str) -> "tuple[int, ...]":
        """An import takes any exception here, even a Ctrl-C, to mean that there is no such file.

        MicroPython raises a Ctrl-C only at a jump, so this function and `_find` have no `if` and no loop.
        """
        _find(path)
        return ((0x4000, 0x8000)[path.endswith(".mpy")],) + (0,) * 9

    def open(self, path: str, mode: str) -> object:
        """Open the archive at a module's start. An import reads no further than the module's end."""
        file = open(__file__, "rb")  # noqa: SIM115
        file.seek(_find(path) - 2 * size - 4, 2)
        file.seek(int.from_bytes(file.read(4), "little"))
        return file


def _find(path: str) -> int:
    return _crcs.index(crc32(path.encode()).to_bytes(4, "little"))


with open(__file__, "rb") as file:
    file.seek(-4, 2)
    size = int.from_bytes(file.read(4), "little")
    file.seek(-4 - size, 2)
    _crcs = file.read(size)
del file  # It has a buffer of 1 KB.
mount(Archive(), "/lib/./aatled")
