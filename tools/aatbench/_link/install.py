"""Puts the firmware and a board file on a Pico that runs MicroPython.

Each file that differs is copied beside its place and checked, and only then are they renamed into place.
So an unplug leaves whole files, and a second run goes on from there.
"""

import base64
import hashlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from ..firmware import FirmwareError, build, root_files
from . import LONG_TIMEOUT_S, Link

_OLDEST = (1, 25)
_MPY_ABI = 0x306  # .mpy version 6.3, which native code must match.
_CHUNK = 3072
_PACKAGE = "lib/aatled"
_STAGED = ".aatled"
_RECORD = _PACKAGE + "/installed.txt"
_TOP = ("board.json", "boot.py", "main.py")  # Each of these needs the ones before it.

# The boot.py and main.py of releases 0.1 and 0.2, which may have been copied by hand, and so be in no record.
_RELEASED = {
    "5ee7176b1f82d2dd9c9213bb35928e774f15931ac198691092c7df0aaa342f68",
    "0bbe6d410105fd8b58250648e747a14d479e9ce9d366805cd28ad6738a6f1955",
    "39f8e0d2cbffc5be9372a475e03b3afdf945309cc5c4e22167546dc6aab30025",
}

# This runs on a Pico that may have no aatled yet. The first line undoes a chip's name that hides a built-in.
_HELPERS = f"""
from builtins import *
import binascii, hashlib, os
def _mode(path):
    try:
        return os.stat("/" + path)[0]
    except OSError:
        return 0
def _is_folder(path):
    return _mode(path) == 0x4000
def _hash(path):
    digest = hashlib.sha256()
    with open("/" + path, "rb") as file:
        while data := file.read(1024):
            digest.update(data)
    return binascii.hexlify(digest.digest()).decode()
def _hashes(paths):
    paths += [path + "{_STAGED}" for path in paths if not path.startswith("{_PACKAGE}/")]
    return dict((path, _hash(path)) for path in paths if _mode(path) == 0x8000)
def _walk(folder):
    for name in os.listdir("/" + folder) if _is_folder(folder) else ():
        path = folder + "/" + name
        yield from _walk(path) if _is_folder(path) else [path]
def _free_name(path, number=1):
    name = path + ".bak" + str(number)
    return _free_name(path, number + 1) if _mode(name) else name
def _chunk(path, start, size):
    with open("/" + path, "rb") as file:
        file.seek(start)
        return binascii.b2a_base64(file.read(size))
def _write(path, mode, text):
    for end in range(len(path)):
        if path[end] == "/" and not _is_folder(path[:end]):
            os.mkdir("/" + path[:end])
    with open("/" + path, mode) as file:
        file.write(binascii.a2b_base64(text))
"""


@dataclass
class Installed:
    micropython: str
    copied: list[str] = field(default_factory=list)
    unchanged: list[str] = field(default_factory=list)
    kept: dict[str, str] = field(default_factory=dict)
    """The new name of each of the user's files that was in the way."""


class UnfitMicroPython(FirmwareError):
    """The Pico needs another MicroPython, which can cost it its files."""


def install(
    link: Link,
    board: bytes | None,
    progress: Callable[[list[str]], Iterable[str]] = iter,
    app: dict[str, bytes] | None = None,
) -> Installed:
    """Copy what differs, reset, and run aatled's `main.py`. With no `board` or `app`, the Pico keeps its own.

    `progress` wraps the paths that have to be copied. `app` is the user's program, with its own `main.py`.
    """
    scripts = root_files()
    files = build() | scripts | ({} if board is None else {"board.json": board}) | (app or {})
    link.exec(_HELPERS)
    result = Installed(_check_micropython(link))
    # A soft reset darkens the chips of the old board file, and stops their effects.
    if _ask(link, "'_aatled_guard' in globals()"):
        link.soft_reset()
        link.exec(_HELPERS)

    record = _InstallRecord.read(link)
    outside = sorted({*_TOP, *record.app, *(app or {})})
    found = _ask(link, f"_hashes({outside!r} + list(_walk({_PACKAGE!r})))")
    ours = {found[name] for name in _TOP if name in found} & record.ours
    for name in scripts.keys() & found.keys() - (app or {}).keys():
        known = record.ours | _RELEASED | {_hash(scripts[name])}
        if split := _split(_read(link, name), known):
            files[name] += split[1]
            ours |= {split[0], found[name]}
        elif name in record.app:  # the program of an earlier run stays
            del files[name]

    for path, data in files.items():
        (result.unchanged if found.get(path) == _hash(data) else result.copied).append(path)
    for path in sorted(set(result.copied) & set(outside) & found.keys(), key=_install_order):
        if found[path] not in {*ours, *_RELEASED, record.app.get(path)}:
            result.kept[path] = _ask(link, f"_free_name({path!r})")

    moves = list(result.copied)
    heads = {_hash(data) for data in scripts.values()} | ({_hash(board)} if board else set())
    new = _InstallRecord(
        ours & record.ours | heads, record.app if app is None else {p: _hash(app[p]) for p in app}
    )
    if not (heads <= record.ours and new.app == record.app):
        files[_RECORD] = new.text().encode()
        moves.append(_RECORD)
    for path in progress([path for path in moves if found.get(path + _STAGED) != _hash(files[path])]):
        _copy(link, path + _STAGED, files[path])

    # A .py left in the package would be imported in place of its .mpy.
    stale = set(found) - {*files, *outside, _RECORD} - {path + _STAGED for path in moves}
    stale |= {path for path in record.app.keys() - new.app.keys() if found.get(path) == record.app[path]}
    link.exec(_swap(moves, sorted(stale), result.kept), timeout=LONG_TIMEOUT_S)
    link.soft_reset()
    link.exec(scripts["main.py"].decode(), timeout=LONG_TIMEOUT_S)
    return result


def save_files(link: Link, folder: Path) -> int:
    """Copy the Pico's files, but for aatled's package, into a new folder. Returns how many."""
    link.exec(_HELPERS)
    paths = [path.lstrip("/") for path in _ask(link, "list(_walk(''))")]
    paths = [path for path in paths if not path.startswith(_PACKAGE + "/") and ".." not in Path(path).parts]
    for path in paths:
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(_read(link, path))
    return len(paths)


def get_file(link: Link, path: str) -> bytes | None:
    link.exec(_HELPERS)
    return _read(link, path) if _ask(link, f"_mode({path!r})") else None


def put_file(link: Link, path: str, data: bytes) -> None:
    link.exec(_HELPERS)
    _copy(link, path, data)


@dataclass
class _InstallRecord:
    """What earlier runs put outside the package: the hashes of aatled's files, and the program's by path."""

    ours: set[str]
    app: dict[str, str]

    @classmethod
    def read(cls, link: Link) -> Self:
        text = _read(link, _RECORD).decode(errors="replace") if _ask(link, f"_mode({_RECORD!r})") else ""
        rows = [line.partition(" ") for line in text.splitlines()]
        return cls({row[0] for row in rows if not row[2]}, {row[2]: row[0] for row in rows if row[2]})

    def text(self) -> str:
        return "\n".join(sorted(self.ours) + [f"{self.app[path]} {path}" for path in sorted(self.app)])


def _split(script: bytes, known: set[str]) -> tuple[str, bytes] | None:
    """The hash of the version of aatled's script that this begins with, and the user's lines below it."""
    lines = script.splitlines(keepends=True)
    for count in range(len(lines), 0, -1):
        head = _hash(b"".join(lines[:count]).replace(b"\r\n", b"\n"))
        if head in known:
            return head, b"".join(lines[count:])
    return None


def _check_micropython(link: Link) -> str:
    fields = "[(i.version[:3], getattr(i, '_machine', ''), getattr(i, '_mpy', 0)) for i in [{}]][0]"
    version, machine, mpy = _ask(link, fields.format("__import__('sys').implementation"))
    name = ".".join(map(str, version))
    option = " --pico pico-w" if "Pico W" in machine else ""
    cure = f"hold BOOTSEL while you plug it in, and run `aatled flash{option}` again"
    if machine and "RP2040" not in machine:
        raise FirmwareError(f"aatled runs only on an RP2040, and this is a {machine}")
    if version < _OLDEST:
        raise UnfitMicroPython(f"the Pico has MicroPython {name}, and aatled needs 1.25 or later: {cure}")
    if mpy and mpy & 0x3FF != _MPY_ABI:
        raise UnfitMicroPython(f"MicroPython {name} cannot load .mpy files of version 6.3: {cure}")
    return name


def _read(link: Link, path: str) -> bytes:
    data = b""
    while chunk := base64.b64decode(_ask(link, f"_chunk({path!r}, {len(data)}, {_CHUNK})")):
        data += chunk
    return data


def _copy(link: Link, path: str, data: bytes) -> None:
    try:
        for start in range(0, len(data) or 1, _CHUNK):
            text = base64.b64encode(data[start : start + _CHUNK])
            link.exec(f"_write({path!r}, {'ab' if start else 'wb'!r}, {text!r})", timeout=LONG_TIMEOUT_S)
    except ConnectionError:
        raise
    except OSError as error:
        raise FirmwareError(f"cannot write {path} on the Pico (error {error}): is it full?") from error
    if _ask(link, f"_hash({path!r})") != _hash(data):
        raise FirmwareError(f"{path} was damaged on its way to the Pico: run `aatled flash` again")


def _swap(moves: list[str], stale: list[str], kept: dict[str, str]) -> str:
    """Source that renames the staged files into place. It prints after each, so that no time-out ends it.

    The user's files are moved aside first, so that they never run against half of a package.
    """
    move = f"for _ in {{!r}}: os.rename('/' + _ + {_STAGED!r}, '/' + _); print()".format
    lines = [f"os.rename({'/' + name!r}, {'/' + backup!r})" for name, backup in reversed(kept.items())]
    lines.append(move([path for path in moves if path not in _TOP]))
    lines.append(f"for _ in {stale!r}: os.remove('/' + _)")
    lines.append(move([name for name in _TOP if name in moves]))
    return "\n".join(lines)


def _install_order(path: str) -> tuple[int, str]:
    return _TOP.index(path) if path in _TOP else -1, path


def _ask(link: Link, expression: str) -> Any:
    return link.eval(expression, timeout=LONG_TIMEOUT_S)


def _hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
