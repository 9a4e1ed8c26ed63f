"""The Pico's filesystem, kept in a dict of paths. A directory exists while it has a file in it."""

import io
import posixpath
from collections.abc import Callable
from typing import IO, Any

from ._errno import os_error

Files = dict[str, str | bytes]

_DIRECTORY, _FILE = 0x4000, 0x8000


def _key(path: str) -> str:
    return posixpath.normpath("/" + path).lstrip("/")


class _Writer(io.BytesIO):
    """As in littlefs, what was written is stored by `flush` and `close`."""

    def __init__(self, store: Callable[[bytes], None]) -> None:
        super().__init__()
        self._store = store

    def flush(self) -> None:
        self._store(self.getvalue())

    def close(self) -> None:
        if not self.closed:
            self.flush()
        super().close()


class Filesystem:
    def __init__(self, files: Files) -> None:
        self._files = files

    def unmount(self) -> None:
        """Whatever is written from now on is lost."""
        self._files = dict(self._files)

    def read(self, path: str) -> bytes | None:
        content = self._files.get(_key(path))
        return content.encode() if isinstance(content, str) else content

    def is_dir(self, path: str) -> bool:
        return not _key(path) or any(name.startswith(_key(path) + "/") for name in self._files)

    def open(self, path: str, mode: str = "r", encoding: str | None = None) -> IO[Any]:
        if self.is_dir(path):
            raise os_error("EISDIR")

        def store(content: bytes) -> None:
            self._files[_key(path)] = content if "b" in mode else content.decode()

        if "w" in mode or "a" in mode:
            stream: io.BytesIO = _Writer(store)
            if "a" in mode:
                stream.write(self.read(path) or b"")
            stream.flush()
        else:
            stream = io.BytesIO(self._existing(path))
        return stream if "b" in mode else io.TextIOWrapper(stream, "utf-8", newline="\n")

    def stat(self, path: str) -> tuple[int, ...]:
        kind, size = (_DIRECTORY, 0) if self.is_dir(path) else (_FILE, len(self._existing(path)))
        return (kind, 0, 0, 0, 0, 0, size, 0, 0, 0)

    def listdir(self, path: str = "") -> list[str]:
        if not self.is_dir(path):
            raise os_error("ENOENT")
        prefix = posixpath.join(_key(path), "")
        return sorted({name[len(prefix) :].split("/")[0] for name in self._files if name.startswith(prefix)})

    def remove(self, path: str) -> None:
        self._existing(path)
        del self._files[_key(path)]

    def rename(self, old: str, new: str) -> None:
        self._existing(old)
        self._files[_key(new)] = self._files.pop(_key(old))

    def _existing(self, path: str) -> bytes:
        content = self.read(path)
        if content is None:
            raise os_error("ENOENT")
        return content
