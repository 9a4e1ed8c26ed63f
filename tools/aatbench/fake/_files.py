"""The Pico's filesystem, kept in a dict of paths."""

import io
import posixpath
import weakref
from collections.abc import Callable, Iterator
from pathlib import PurePosixPath
from typing import IO, Any

from ._errors import os_error

Files = dict[str, str | bytes]

_DIRECTORY, _FILE = 0x4000, 0x8000
_BLOCK, _INLINE = 4096, 512
_BLOCKS = {"pico": 352, "pico-w": 212, "pico2": 768, "pico2-w": 640, "other": 352}
_ENOTEMPTY = 39  # MicroPython has no name for this error.


def _key(path: str) -> str:
    return posixpath.normpath("/" + path).lstrip("/")


def as_bytes(data: Any) -> bytes:
    return data.encode() if isinstance(data, str) else bytes(memoryview(data))


class BytesIO(io.BytesIO):
    """As in MicroPython, it also takes text."""

    def __init__(self, content: Any = b"", /) -> None:
        super().__init__(b"" if isinstance(content, int) else as_bytes(content))  # A number reserves room.

    def write(self, data: Any, /) -> int:
        return super().write(as_bytes(data))


class _WritableFile(BytesIO):
    """As in littlefs, what was written is stored by `flush` and `close`."""

    def __init__(self, content: bytes, store: Callable[[bytes], None]) -> None:
        super().__init__(content)
        self._store = store

    def flush(self) -> None:
        self._store(self.getvalue())

    def close(self) -> None:
        if not self.closed:
            self.flush()
        super().close()


class _TextFile(io.TextIOWrapper):
    """As in MicroPython, `write` also takes bytes."""

    def write(self, data: Any, /) -> int:
        super().write((data := as_bytes(data)).decode())
        return len(data)


class Filesystem:
    """A directory exists if it has a file in it, or is in `folders`."""

    def __init__(self, files: Files, folders: set[str], pico: str) -> None:
        self._files, self._folders, self._blocks = files, folders, _BLOCKS[pico]
        self._open: list[IO[Any]] = []  # CPython would close a file as soon as the program drops it.

    def unmount(self) -> None:
        """Whatever is written from now on is lost."""
        self._files, self._folders = dict(self._files), set(self._folders)

    def collect(self) -> None:
        """Close the files that the program has dropped, as a garbage collection does."""
        files = [weakref.ref(file) for file in self._open]
        self._open.clear()
        self._open += (file for each in files if (file := each()) and not file.closed)

    def close_all(self) -> None:
        while self._open:
            self._open.pop(0).close()

    def read(self, path: str) -> bytes | None:
        content = self._files.get(_key(path))
        return content.encode() if isinstance(content, str) else content

    def is_dir(self, path: str) -> bool:
        key = _key(path)
        return not key or key in self._folders or any(name.startswith(key + "/") for name in self._files)

    def open(self, path: str, mode: str = "r", encoding: str | None = None) -> IO[Any]:
        if self.is_dir(path):
            raise os_error("EISDIR")

        def store(content: bytes) -> None:
            self._files[_key(path)] = content if "b" in mode else content.decode()

        if "r" in mode:
            content = self._existing(path)
        else:
            if "x" in mode and self.read(path) is not None:
                raise os_error("EEXIST")
            content = b"" if "w" in mode else self.read(path) or b""
            if self.read(path) is None:  # A file that exists keeps its content until a flush.
                store(content)
        stream = _WritableFile(content, store) if set(mode) & set("wax+") else io.BytesIO(content)
        stream.seek(len(content) if "a" in mode else 0)
        file: IO[Any] = stream if "b" in mode else _TextFile(stream, "utf-8", newline="\n")
        if isinstance(stream, _WritableFile):
            self._open = [each for each in self._open if not each.closed] + [file]
        return file

    def stat(self, path: str) -> tuple[int, ...]:
        kind, size = (_DIRECTORY, 0) if self.is_dir(path) else (_FILE, len(self._existing(path)))
        return (kind, 0, 0, 0, 0, 0, size, 0, 0, 0)

    def statvfs(self, path: str) -> tuple[int, ...]:
        """A folder takes two blocks, and a file whole ones unless it is tiny. No write is ever refused."""
        sizes = (len(as_bytes(data)) for data in self._files.values())
        folders = {folder for path in self._files for folder in PurePosixPath(path).parents}
        used = 2 * len(folders) + sum(-(-size // _BLOCK) for size in sizes if size > _INLINE)
        free = max(0, self._blocks - used)
        return (_BLOCK, _BLOCK, self._blocks, free, free, 0, 0, 0, 0, 255)

    def listdir(self, path: str = "") -> list[str]:
        if not self.is_dir(path):
            raise os_error("ENOENT")
        prefix, names = posixpath.join(_key(path), ""), (*self._files, *self._folders)
        return sorted({name[len(prefix) :].split("/")[0] for name in names if name.startswith(prefix)})

    def ilistdir(self, path: str = "") -> Iterator[tuple[str, int, int, int]]:
        stats = {name: self.stat(f"{path}/{name}") for name in self.listdir(path)}
        return ((name, stat[0], 0, stat[6]) for name, stat in stats.items())

    def mkdir(self, path: str) -> None:
        if self.is_dir(path) or self.read(path) is not None:
            raise os_error("EEXIST")
        if not self.is_dir(posixpath.dirname(_key(path))):
            raise os_error("ENOENT")
        self._folders.add(_key(path))

    def rmdir(self, path: str) -> None:
        if self.listdir(path):
            raise OSError(_ENOTEMPTY, str(_ENOTEMPTY))
        self._folders.discard(_key(path))

    def remove(self, path: str) -> None:
        if self.is_dir(path):
            return self.rmdir(path)
        self._existing(path)
        del self._files[_key(path)]

    def rename(self, old: str, new: str) -> None:
        self.stat(old)
        old, new = _key(old), _key(new)
        if self.is_dir(new) and not self.is_dir(old):
            raise os_error("EISDIR")
        for name in [name for name in self._files if f"{name}/".startswith(f"{old}/")]:
            self._files[new + name.removeprefix(old)] = self._files.pop(name)
        for name in [name for name in self._folders if f"{name}/".startswith(f"{old}/")]:
            self._folders.remove(name)
            self._folders.add(new + name.removeprefix(old))

    def _existing(self, path: str) -> bytes:
        content = self.read(path)
        if content is None:
            raise os_error("ENOENT")
        return content
