"""Puts the firmware, a board file and a user's program on a Pico that runs MicroPython.

Each file that differs is copied into a staging folder and checked, and only then are they renamed into place.
So an unplug leaves whole files, and a second run goes on from there.
"""

import base64
import hashlib
import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any, Self

from ..firmware import MOUNT, STAMP, FirmwareError, build, root_files, stamp
from ..image import pico_named
from .errors import PicoMemoryError
from .link import LONG_TIMEOUT_S, Link
from .program import is_code

_OLDEST = (1, 25)
_MPY_ABI = 0x306  # .mpy version 6.3, which native code must match.
_CHUNK = 3072
_BATCH = 10  # files hashed in one request
_BLOCK = 4096
_INLINE = 512  # A file of up to this many bytes is kept in its folder's blocks.
_FOLDER = 2 * _BLOCK
_SPARE = 4 * _BLOCK  # For the staging folder, and for the file system to rewrite a folder.
_PACKAGE = "lib/aatled"
_ENTRY = _PACKAGE + "/__init__.mpy"  # Removed first and put in last, so that half of a package never runs.
_STAGE = ".aatled-new"
_RECORD = _PACKAGE + "/installed.txt"
_UNMOUNT = f"if _mode('{MOUNT[1:]}/_core'): os.umount('{MOUNT}')"  # The mount has the old index.
_TOP = ("board.json", "boot.py", "main.py")  # Each of these needs the ones before it.

# The boot.py and main.py of releases 0.1 to 0.3, which may have been copied by hand, and so be in no record.
_RELEASED = {
    "5ee7176b1f82d2dd9c9213bb35928e774f15931ac198691092c7df0aaa342f68",
    "0bbe6d410105fd8b58250648e747a14d479e9ce9d366805cd28ad6738a6f1955",
    "39f8e0d2cbffc5be9372a475e03b3afdf945309cc5c4e22167546dc6aab30025",
    "802a4d89a26dccaced1521c1cbbc3a6a02b40a1fa24a9f771fc34f0f00dbe97e",
}

# This runs on a Pico that may have no aatled yet. The first line undoes a chip's name that hides a built-in.
_HELPERS = """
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
def _chunk(path, start=0, size=-1):
    if not _mode(path):
        return b""
    with open("/" + path, "rb") as file:
        file.seek(start)
        return binascii.b2a_base64(file.read(size))
def _room():
    return os.statvfs("/")[0] * os.statvfs("/")[3]
def _walk(folder):
    for name in os.listdir("/" + folder) if _is_folder(folder) else ():
        path = folder + "/" + name
        if "/" not in name:  # which only the archive's mount point has
            yield from _walk(path) if _is_folder(path) else [path]
def _prune(folder):
    for entry in list(os.ilistdir("/" + folder)) if _is_folder(folder) else ():
        if entry[1] == 0x4000:
            _prune(folder + "/" + entry[0])
    if _is_folder(folder) and not os.listdir("/" + folder):
        os.rmdir("/" + folder)
def _remove(paths):
    for path in paths:
        if _mode(path):
            os.remove("/" + path)
def _with_folders(path):
    for end in range(len(path)):
        if path[end] == "/" and not _is_folder(path[:end]):
            os.mkdir("/" + path[:end])
    return "/" + path
def _write(path, mode, text):
    with open(_with_folders(path), mode) as file:
        file.write(binascii.a2b_base64(text))
def _unstage(stage, paths):
    for path in paths:
        os.rename("/" + stage + "/" + path.replace("/", "|"), _with_folders(path))
    _prune(stage)
"""

_Progress = Callable[[list[str], str], Iterable[str]]  # Wraps the paths that are "Comparing" or "Copying".


@dataclass
class Installed:
    micropython: str
    copied: list[str] = field(default_factory=list)
    unchanged: list[str] = field(default_factory=list)
    kept: dict[str, str] = field(default_factory=dict)
    """The new name of each of the user's files and folders that was in the way."""
    not_replaced: list[str] = field(default_factory=list)
    """The program's data files that were changed on the Pico, and stay as they are there."""


class UnfitMicroPython(FirmwareError):
    """The Pico needs another MicroPython, which can cost it its files."""


def install(
    link: Link,
    board: bytes | None,
    progress: _Progress | None = None,
    app: dict[str, bytes] | None = None,
    *,
    overwrite: bool = False,
    trust_stamp: bool = False,
) -> Installed:
    """Copy what differs. With no `board` or `app`, the Pico keeps its own.

    `app` is the user's program, with its own `main.py`. Its data files that were changed on the Pico are
    replaced only with `overwrite`. With `trust_stamp`, a package with the right stamp is not compared.
    """
    result = Installed(_take_over(link))
    their_stamp, text = map(base64.b64decode, _ask(link, f"_chunk({STAMP!r}), _chunk({_RECORD!r})"))
    record, scripts, program = _Record.parse(text), root_files(), app or {}
    trusted = trust_stamp and their_stamp == stamp()
    package = [] if trusted else _ask(link, f"list(_walk({_PACKAGE!r}))")
    outside = {*_TOP, *record.app, *program}
    outside |= _folders(outside)  # A file may stand where a folder must go.
    found = _hashes(link, sorted(outside) + package, None if trusted else progress)

    heads = set(map(_hash, scripts.values()))
    known = record.ours | _RELEASED | heads
    ours = {found[name] for name in _TOP if name in found} & known
    files = ({} if trusted else build()) | scripts | ({} if board is None else {"board.json": board})
    for name in scripts.keys() & found.keys() - program.keys():
        if found[name] in known:
            continue
        if split := _split(_read(link, name), known):
            files[name] += split[1]
            ours |= {split[0], found[name]}
        elif name in record.app:  # The program of an earlier run stays.
            del files[name]
    files |= program

    new = _Record(
        ours & record.ours | heads | ({_hash(board)} if board else set()),
        record.app if app is None else {path: _hash(data) for path, data in app.items()},
    )
    in_the_way = []
    for path in sorted(files.keys() & outside & found.keys(), key=_install_order):
        if found[path] in {_hash(files[path]), *ours, record.app.get(path)}:
            continue
        if path in program and not (is_code(path) or overwrite):
            result.not_replaced.append(path)
            del files[path]
        else:
            in_the_way.append(path)
    for path, data in files.items():
        (result.unchanged if found.get(path) == _hash(data) else result.copied).append(path)

    # A .py left in the package would be imported in place of its .mpy.
    stale = set(package) - {*files, _RECORD, STAMP}
    stale |= {path for path in record.app.keys() - {*new.app, *files} if found.get(path) == record.app[path]}
    emptied = _folders(stale) - _folders([STAMP])
    in_the_way += sorted(_folders(files) & found.keys() - stale)
    for folder, paths in _folders_in_the_way(link, program):
        emptied.add(folder)
        if set(paths) - stale:
            in_the_way.append(folder)
            stale -= set(paths)
    result.kept = {path: _backup_name(link, path, outside) for path in in_the_way}

    changed = {path: files[path] for path in result.copied}
    restamp = their_stamp != stamp() or any(path.startswith(_PACKAGE) for path in {*changed, *stale})
    if not (new.ours <= record.ours and new.app == record.app):
        changed[_RECORD] = new.text().encode()
    removed = [STAMP] * restamp + sorted(stale | changed.keys() & {_ENTRY})
    replaced = changed.keys() & found.keys() - {*_TOP, _RECORD, _ENTRY, *in_the_way}
    _stage(link, changed, removed + sorted(replaced), emptied, progress)

    # The user's files are moved aside first, so that they never run against half of a package.
    swap = [f"os.rename({'/' + path!r}, {'/' + name!r})" for path, name in reversed(result.kept.items())]
    swap += [f"_remove({removed!r})", f"for _ in {sorted(emptied)!r}: _prune(_)"]
    swap += [f"_unstage({_STAGE!r}, {sorted(changed, key=_install_order)!r})"]
    if restamp:
        swap += [f"_prune({_PACKAGE!r})", _writing(STAMP, "wb", stamp()), _UNMOUNT]
    link.exec("\n".join(swap), timeout=LONG_TIMEOUT_S + len(changed) + len(stale))
    return result


def start_board(link: Link) -> tuple[float, float]:
    """Reset, and run aatled's `main.py`.

    Returns how long that took on the link's clock, and how long a second of the busy Pico's takes on it.
    """
    start = link.now()
    link.soft_reset()
    reset = link.now()
    main, clock = root_files()["main.py"].decode(), "__import__('utime')"
    timed = f"_ms = {clock}.ticks_ms()\n{main}_ms = {clock}.ticks_diff({clock}.ticks_ms(), _ms)"
    link.exec(timed, timeout=LONG_TIMEOUT_S)
    end = link.now()
    return end - start, max(1, (end - reset) * 1000 / max(1, _ask(link, "_ms")))


def save_files(link: Link) -> Path | None:
    """Copy the Pico's files, but for aatled's package, into a new folder here. Returns it, if any."""
    link.exec(_HELPERS)
    folders = (Path(f"pico-files-{number}") for number in itertools.count(1))
    folder = next(folder for folder in folders if not folder.exists())
    for path in _ask(link, "[_[1:] for _ in _walk('')]"):
        if not path.startswith(_PACKAGE + "/") and ".." not in Path(path).parts:
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_bytes(_read(link, path))
    return folder if folder.exists() else None


def get_file(link: Link, path: str) -> bytes | None:
    link.exec(_HELPERS)
    return _read(link, path) if _ask(link, f"_mode({path!r})") else None


def put_file(link: Link, path: str, data: bytes) -> None:
    link.exec(_HELPERS)
    _copy(link, path, data)


@dataclass
class _Record:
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


def _take_over(link: Link) -> str:
    """Resets the Pico, to darken its chips and free its files and heap. Returns MicroPython's version."""
    try:
        version = _check_micropython(link)
        if _ask(link, "'_aatled_guard' in __import__('builtins').globals()"):
            link.soft_reset()
    except PicoMemoryError:
        link.soft_reset()
        version = _check_micropython(link)
    link.exec(_HELPERS)
    return version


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


def _hashes(link: Link, paths: list[str], progress: _Progress | None = None) -> dict[str, str]:
    """The hash of each of these files that the Pico has."""
    found: dict[str, str] = {}
    for at, _ in enumerate(progress(paths, "Comparing") if progress else paths):
        if at % _BATCH == 0:
            batch = paths[at : at + _BATCH]
            found |= _ask(link, f"[(_, _hash(_)) for _ in {batch!r} if _mode(_) == 0x8000]")
    return found


def _folders(paths: Iterable[str]) -> set[str]:
    return {str(folder) for path in paths for folder in PurePosixPath(path).parents[:-1]}


def _folders_in_the_way(link: Link, program: dict[str, bytes]) -> list[tuple[str, list[str]]]:
    """The folders that have a file's name, or would be imported in place of a module, each with its files."""
    modules = {path.rpartition(".")[0] for path in program if is_code(path)}
    names = sorted({*program, *modules} - _folders([*program, STAMP]))
    return list(_ask(link, f"[(_, list(_walk(_))) for _ in {names!r} if _is_folder(_)]")) if names else []


def _backup_name(link: Link, path: str, taken: set[str]) -> str:
    names = (f"{path}.bak{number}" for number in itertools.count(1))
    return next(name for name in names if name not in taken and not _ask(link, f"_mode({name!r})"))


def _stage(
    link: Link, files: dict[str, bytes], outgoing: list[str], emptied: set[str], progress: _Progress | None
) -> None:
    """Copy files into the staging folder, going on from what an interrupted run has left there.

    If they do not fit beside the `outgoing` files that they replace, those are removed first, and with them
    the `emptied` folders.
    """
    found = _hashes(link, _ask(link, f"list(_walk({_STAGE!r}))"))
    unsent = [path for path in files if found.get(_staged(path)) != _hash(files[path])]
    leftovers = found.keys() - map(_staged, files.keys() - unsent)
    room = _ask(link, f"_remove({sorted(leftovers)!r}) or _room()")
    need = _SPARE + _FOLDER * len(_folders(unsent)) + _space(len(files[path]) for path in unsent)
    if unsent and need > room:
        outgoing = outgoing + [path + ".aatled" for path in unsent]  # Release 0.3 staged its copies so.
        sizes = dict(_ask(link, "[(_[1:], os.stat(_)[6]) for _ in _walk('')]"))
        freed = [sizes.pop(path, 0) for path in outgoing]
        room += _space(size for size in freed if size > _INLINE) + _FOLDER * len(emptied - _folders(sizes))
        if need > room:
            raise _no_room(need, room, sizes | {path: len(files[path]) for path in unsent})
        clearing = f"_remove({outgoing!r})\nfor _ in {sorted(emptied)!r}: _prune(_)"
        link.exec(clearing, timeout=LONG_TIMEOUT_S + len(outgoing))
    shown = [path for path in unsent if path != _RECORD]
    for path in itertools.chain(progress(shown, "Copying") if progress else shown, {_RECORD} & {*unsent}):
        _copy(link, _staged(path), files[path])


def _no_room(need: int, room: int, sizes: dict[str, int]) -> FirmwareError:
    """Names the largest of the user's files, on the Pico or on their way there."""
    theirs = [path for path in sizes if not path.startswith((_PACKAGE + "/", ".aatled"))]
    largest = sorted(theirs, key=lambda path: -sizes[path])[:3]
    named = ", ".join(f"{path} ({sizes[path] // 1024} KB)" for path in largest if sizes[path] >= _BLOCK)
    return FirmwareError(
        f"nothing was copied, since the new files need {need // 1024} KB and the Pico has {room // 1024} KB "
        f"for them. Remove some of your {len(theirs)} files" + (f": the largest are {named}" if named else "")
    )


def _space(sizes: Iterable[int]) -> int:
    """Each file takes whole blocks, of which the file system keeps 8 bytes on average for itself."""
    return _BLOCK * sum(-(-size // (_BLOCK - 8)) for size in sizes)


def _staged(path: str) -> str:
    return f"{_STAGE}/{path.replace('/', '|')}"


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
        raise FirmwareError(f"cannot write {path} on the Pico: {error}") from error
    if arrived != _hash(data):
        raise FirmwareError(f"{path} was damaged on its way to the Pico: run the command again")


def _install_order(path: str) -> tuple[int, str]:
    last = (_ENTRY, _RECORD, *_TOP)  # The record must not name a version of a file that has yet to arrive.
    return last.index(path) if path in last else -1, path


def _ask(link: Link, expression: str) -> Any:
    return link.eval(expression, timeout=LONG_TIMEOUT_S)


def _hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
