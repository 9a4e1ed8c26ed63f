"""MicroPython's file system in the emulated flash, as the host reads and writes it."""

from collections.abc import Callable, Iterator, Mapping, MutableMapping
from contextlib import contextmanager, suppress
from pathlib import PurePosixPath
from typing import Any

from littlefs import LittleFS, UserContext

_BLOCK = 4096


def _bytes(data: str | bytes) -> bytes:
    return data.encode() if isinstance(data, str) else data


class FlashFilesystem:
    """Reading is safe at any time. After a `change`, MicroPython must mount the file system anew."""

    def __init__(self, memory: Any, place: slice) -> None:
        self._memory, self._place = memory, place
        memory[place] = b"\xff" * (place.stop - place.start)

    def read(self) -> dict[str, bytes]:
        files = {}
        with self._mounted() as fs:
            for folder, _, names in fs.walk("/"):
                for path in (PurePosixPath(folder, name) for name in names):
                    with fs.open(str(path), "rb") as file:
                        files[str(path).lstrip("/")] = file.read()
        return files

    def change(self, files: Mapping[str, str | bytes | None]) -> None:
        """Write these files, and remove each whose content is None."""
        with self._mounted() as fs:
            for name, data in files.items():
                path = PurePosixPath("/", name)
                if data is None:
                    fs.remove(str(path))
                    continue
                fs.makedirs(str(path.parent), exist_ok=True)
                with fs.open(str(path), "wb") as file:
                    file.write(_bytes(data))
        self._memory[self._place] = fs.context.buffer

    @contextmanager
    def _mounted(self) -> Iterator[LittleFS]:
        """Mount a copy of the file system, so that the emulated flash stays as it is."""
        copy = UserContext(buffer=bytearray(self._memory[self._place]))
        fs = LittleFS(copy, block_size=_BLOCK, block_count=len(copy.buffer) // _BLOCK, prog_size=256)
        yield fs
        fs.unmount()


class FlashFiles(MutableMapping[str, str | bytes]):
    """Like `FakePico.files`: by path, text as `str` and the rest as `bytes`, and without the firmware."""

    def __init__(
        self, flash: FlashFilesystem, change: Callable[[Mapping[str, str | bytes | None]], None]
    ) -> None:
        self._flash, self._change = flash, change

    def __getitem__(self, path: str) -> str | bytes:
        data = self._flash.read()[path]
        with suppress(UnicodeDecodeError):
            if "".join(data.decode().split()).isprintable():
                return data.decode()
        return data

    def __setitem__(self, path: str, data: str | bytes) -> None:
        self.update({path: data})

    def __delitem__(self, path: str) -> None:
        if path not in self:
            raise KeyError(path)
        self._change({path: None})

    def __iter__(self) -> Iterator[str]:
        return (path for path in self._flash.read() if not path.startswith("lib/aatled/"))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def update(self, other: Any = (), /, **more: str | bytes) -> None:
        """Write the files that differ, all with one remount."""
        held = self._flash.read()
        if new := {
            path: data for path, data in dict(other, **more).items() if held.get(path) != _bytes(data)
        }:
            self._change(new)
