"""Puts the firmware, a board file and a user's program on a Pico that runs MicroPython.

Each file that differs is copied beside its place and checked, and only then are they renamed into place.
So an unplug leaves whole files, and a second run goes on from there.
"""

import base64
import hashlib
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any, Self

from ..firmware import STAMP, FirmwareError, build, root_files, stamp
from ..image import pico_named
from .link import LONG_TIMEOUT_S, Link, PicoMemoryError
from .program import is_code

_OLDEST = (1, 25)
_MPY_ABI = 0x306  # .mpy version 6.3, which native code must match.
_CHUNK = 3072
_BATCH = 10  # So many files are hashed in one request.
_BLOCK = 4096
_SPARE_BLOCKS = 4  # The file system needs these to rewrite its folders.
_PLAIN_PICO_BYTES = 1408 * 1024  # This is assumed where there is no `os.statvfs`, as on the fake Pico.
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
def _text(path):
    if not _mode(path):
        return b""
    with open("/" + path, "rb") as file:
        return file.read()
def _room():
    if not hasattr(os, "statvfs"):
        return {_PLAIN_PICO_BYTES}
    return os.statvfs("/")[0] * os.statvfs("/")[3]
def _prune(folder):
    for entry in list(os.ilistdir("/" + folder)) if _is_folder(folder) else ():
        if entry[1] == 0x4000:
            _prune(folder + "/" + entry[0])
    if _is_folder(folder) and not os.listdir("/" + folder):
        os.rmdir("/" + folder)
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


_Progress = Callable[[list[str]], Iterable[str]]


@dataclass
class Installed:
    micropython: str
    copied: list[str] = field(default_factory=list)
    unchanged: list[str] = field(default_factory=list)
    kept: dict[str, str] = field(default_factory=dict)
    """The new name of each of the user's files and folders that was in the way."""
    not_replaced: list[str] = field(default_factory=list)
    """The program's data files that were changed on the Pico, and stay as they are there."""
    start_s: float = 0
    """How long the Pico took to reset and to make the board."""


class UnfitMicroPython(FirmwareError):
    """The Pico needs another MicroPython, which can cost it its files."""


def install(
    link: Link,
    board: bytes | None,
    progress: _Progress = iter,
    app: dict[str, bytes] | None = None,
    *,
    comparing: _Progress = iter,
    overwrite: bool = False,
) -> Installed:
    """Check every file, copy what differs, reset, and run aatled's `main.py`."""
    result = update(link, board, progress, app, comparing=comparing, overwrite=overwrite, trust_stamp=False)
    start = time.monotonic()
    link.soft_reset()
    link.exec(root_files()["main.py"].decode(), timeout=LONG_TIMEOUT_S)
    result.start_s = time.monotonic() - start
    return result


def update(
    link: Link,
    board: bytes | None,
    progress: _Progress = iter,
    app: dict[str, bytes] | None = None,
    *,
    comparing: _Progress = iter,
    overwrite: bool = False,
    trust_stamp: bool = True,
) -> Installed:
    """Copy what differs. With no `board` or `app`, the Pico keeps its own.

    `app` is the user's program, with its own `main.py`. Its data files that were changed on the Pico are
    replaced only with `overwrite`. `progress` wraps the paths that have to be copied, and `comparing` those
    that are compared along with the package. With `trust_stamp`, a package with the right stamp is not.
    """
    # A soft reset darkens the chips of the old board file, and frees the old program's files and heap.
    try:
        result = Installed(_check_micropython(link))
        if _ask(link, "'_aatled_guard' in __import__('builtins').globals()"):
            link.soft_reset()
    except PicoMemoryError:
        link.soft_reset()
        result = Installed(_check_micropython(link))
    link.exec(_HELPERS)
    their_stamp, text, room = _ask(link, f"_text({STAMP!r}), _text({_RECORD!r}), _room()")
    record, our_stamp = _InstallRecord.parse(text), stamp()
    trusted = trust_stamp and their_stamp == our_stamp

    scripts, program = root_files(), app or {}
    files = (
        ({} if trusted else build()) | scripts | ({} if board is None else {"board.json": board}) | program
    )
    outside = sorted({*_TOP, *record.app, *program})
    if trusted:
        found = _hashes(link, outside, iter)
    else:
        found = _hashes(link, outside + _ask(link, f"list(_walk({_PACKAGE!r}))"), comparing)

    heads = {_hash(data) for data in scripts.values()}
    known = record.ours | _RELEASED | heads
    ours = {found[name] for name in _TOP if name in found} & known
    for name in scripts.keys() & found.keys() - program.keys():
        if found[name] in known:
            continue
        if split := _split(_read(link, name), known):
            files[name] += split[1]
            ours |= {split[0], found[name]}
        elif name in record.app:  # the program of an earlier run stays
            del files[name]

    new = _InstallRecord(
        ours & record.ours | heads | ({_hash(board)} if board else set()),
        dict(record.app) if app is None else {path: _hash(data) for path, data in app.items()},
    )
    in_the_way = []
    for path in sorted(files.keys() & set(outside) & found.keys(), key=_install_order):
        if found[path] in {_hash(files[path]), *ours, record.app.get(path)}:
            continue
        if path in program and not (is_code(path) or overwrite):
            result.not_replaced.append(path)
            del files[path]
        else:
            in_the_way.append(path)
    for path, data in files.items():
        (result.unchanged if found.get(path) == _hash(data) else result.copied).append(path)

    moves = list(result.copied)
    if not (new.ours <= record.ours and new.app == record.app):
        files[_RECORD] = new.text().encode()
        moves.append(_RECORD)
    # A .py left in the package would be imported in place of its .mpy.
    stale = set(found) - {*files, *outside, _RECORD, STAMP} - {path + _STAGED for path in moves}
    stale |= {path for path in record.app.keys() - new.app.keys() if found.get(path) == record.app[path]}
    folders = _folders(stale)
    for folder, paths in _shadowing_folders(link, program):
        folders.add(folder)
        if set(paths) - stale:
            in_the_way.append(folder)
            stale -= set(paths)
    result.kept = {path: _ask(link, f"_free_name({path!r})") for path in in_the_way}

    unsent = [path for path in moves if found.get(path + _STAGED) != _hash(files[path])]
    _check_room({path: files[path] for path in unsent}, room)
    for path in progress([path for path in unsent if path != _RECORD]):
        _copy(link, path + _STAGED, files[path])
    if _RECORD in unsent:
        _copy(link, _RECORD + _STAGED, files[_RECORD])

    swap = _swap(moves, sorted(stale), result.kept, sorted(folders - _folders([STAMP])))
    if their_stamp != our_stamp or any(path.startswith(_PACKAGE) for path in {*moves, *stale} - {_RECORD}):
        unstamp = [f"os.remove('/{STAMP}')"] if their_stamp else []
        swap = [*unstamp, *swap, f"_prune({_PACKAGE!r})", _writing(STAMP, "wb", our_stamp)]
    link.exec("\n".join(swap), timeout=LONG_TIMEOUT_S + len(moves) + len(stale))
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
    def parse(cls, text: bytes) -> Self:
        rows = [line.partition(" ") for line in text.decode(errors="replace").splitlines()]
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
    get = "__import__('builtins').getattr(__import__('sys').implementation, {!r}, {!r})".format
    version, machine, mpy = _ask(link, f"{get('version', ())}[:3], {get('_machine', '')}, {get('_mpy', 0)}")
    name = ".".join(map(str, version))
    option = "" if (pico := pico_named(machine)) in ("pico", None) else f" --pico {pico}"
    cure = f"hold BOOTSEL while you plug it in, and run `aatled flash{option}` again"
    if machine and not machine.endswith(("RP2040", "RP2350")):
        raise FirmwareError(
            f"aatled runs only on an RP2040 or on an RP2350's Arm cores, and this is a {machine}"
        )
    if version < _OLDEST:
        raise UnfitMicroPython(f"the Pico has MicroPython {name}, and aatled needs 1.25 or later: {cure}")
    if mpy and mpy & 0x3FF != _MPY_ABI:
        raise UnfitMicroPython(f"MicroPython {name} cannot load .mpy files of version 6.3: {cure}")
    return name


def _hashes(link: Link, paths: list[str], progress: _Progress) -> dict[str, str]:
    """The hash of each of these files that the Pico has, and of any copy that waits beside it."""
    found: dict[str, str] = {}
    for at, _ in enumerate(progress(paths)):
        if at % _BATCH == 0:
            found |= _ask(link, f"_hashes({paths[at : at + _BATCH]!r})")
    return found


def _folders(paths: Iterable[str]) -> set[str]:
    return {str(folder) for path in paths for folder in PurePosixPath(path).parents[:-1]}


def _shadowing_folders(link: Link, program: dict[str, bytes]) -> list[tuple[str, list[str]]]:
    """The folders that MicroPython would import in place of the program's modules, each with its files."""
    names = sorted(
        {path.rpartition(".")[0] for path in program if is_code(path)} - _folders([*program, STAMP])
    )
    return list(_ask(link, f"[(_, list(_walk(_))) for _ in {names!r} if _is_folder(_)]")) if names else []


def _check_room(files: dict[str, bytes], room: int) -> None:
    """Each file takes whole blocks, of which the file system keeps 8 bytes on average for itself."""
    need = _BLOCK * (_SPARE_BLOCKS + sum(-(-len(data) // (_BLOCK - 8)) for data in files.values()))
    if files and need > room:
        largest = max(files, key=lambda path: len(files[path]))
        raise FirmwareError(
            f"nothing was copied, since the new files need {need // 1024} KB and the Pico has "
            f"{room // 1024} KB free. The largest is {largest}, with {len(files[largest]) // 1024} KB"
        )


def _read(link: Link, path: str) -> bytes:
    data = b""
    while chunk := base64.b64decode(_ask(link, f"_chunk({path!r}, {len(data)}, {_CHUNK})")):
        data += chunk
    return data


def _writing(path: str, mode: str, data: bytes) -> str:
    return f"_write({path!r}, {mode!r}, {base64.b64encode(data)!r})"


def _copy(link: Link, path: str, data: bytes) -> None:
    """The request that writes the last piece also returns the hash of the whole."""
    *pieces, last = (
        _writing(path, "ab" if start else "wb", data[start : start + _CHUNK])
        for start in range(0, len(data) or 1, _CHUNK)
    )
    try:
        for piece in pieces:
            link.exec(piece, timeout=LONG_TIMEOUT_S)
        arrived = _ask(link, f"{last} or _hash({path!r})")
    except ConnectionError:
        raise
    except OSError as error:
        raise FirmwareError(f"cannot write {path} on the Pico (error {error}): is it full?") from error
    if arrived != _hash(data):
        raise FirmwareError(f"{path} was damaged on its way to the Pico: run the command again")


def _swap(moves: list[str], stale: list[str], kept: dict[str, str], folders: list[str]) -> list[str]:
    """Source that renames the staged files into place, and removes those `folders` that are then empty.

    The user's files are moved aside first, so that they never run against half of a package.
    """
    move = f"for _ in {{!r}}: os.rename('/' + _ + {_STAGED!r}, '/' + _)".format
    return [
        *(f"os.rename({'/' + name!r}, {'/' + backup!r})" for name, backup in reversed(kept.items())),
        f"for _ in {stale!r}: os.remove('/' + _)",
        f"for _ in {folders!r}: _prune(_)",
        move([path for path in moves if path not in _TOP]),
        move([name for name in _TOP if name in moves]),
    ]


def _install_order(path: str) -> tuple[int, str]:
    return _TOP.index(path) if path in _TOP else -1, path


def _ask(link: Link, expression: str) -> Any:
    return link.eval(expression, timeout=LONG_TIMEOUT_S)


def _hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
