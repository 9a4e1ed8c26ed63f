"""Puts the firmware and a board file on a Pico that runs MicroPython.

Each file that differs is copied beside its place and checked, and only then are they renamed into place.
So an unplug leaves whole files, and a second run goes on from there.
"""

import base64
import hashlib
import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from ..firmware import FirmwareError, build, root_files
from . import LONG_TIMEOUT_S, Link

_OLDEST = (1, 25)
_MPY_ABI = 0x306  # .mpy version 6.3, which native code must match.
_CHUNK = 3072
_PACKAGE = "lib/aatled"
_STAGED = ".aatled"
_RECORD = _PACKAGE + "/installed.txt"  # The hashes of the top folder's files that are not the user's own.
_TOP = ("board.json", "boot.py", "main.py")  # In the order of need.

# Runs on the Pico, which may have no aatled yet.
_HELPERS = """
import binascii, hashlib, os
def _hash(path, size=1 << 29):
    digest = hashlib.sha256()
    with open("/" + path, "rb") as file:
        while size > 0:
            data = file.read(min(size, 1024))
            digest.update(data)
            size = size - len(data) if data else 0
    return binascii.hexlify(digest.digest()).decode()
def _is_folder(path):
    try:
        return os.stat("/" + path)[0] == 0x4000
    except OSError:
        return False
def _walk(folder):
    for name in os.listdir("/" + folder) if _is_folder(folder) else ():
        path = folder + "/" + name
        yield from _walk(path) if "." not in name and _is_folder(path) else [path]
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


def install(
    link: Link, board: bytes | None, progress: Callable[[list[str]], Iterable[str]] = iter
) -> Installed:
    """Ends with a soft reset and `main.py`. With no `board`, the Pico keeps any that it has.

    `progress` wraps the paths that have to be copied.
    """
    files = build() | root_files() | ({} if board is None else {"board.json": board})
    result = Installed(_check_micropython(link))
    # Darken what the old board file names, and stop its effects. Another's boot.py might never return.
    if _ask(link, "'_aatled_guard' in globals()"):
        link.soft_reset()
    link.exec(_HELPERS)
    top = _ask(link, "os.listdir('/')")
    paths = [name for name in top if name.removesuffix(_STAGED) in _TOP]
    found = _ask(link, f"{{path: _hash(path) for path in {paths!r} + list(_walk({_PACKAGE!r}))}}")

    for path, data in files.items():
        may_be_added_to = path.endswith(".py") and path in found
        begins = _ask(link, f"_hash({path!r}, {len(data)})") if may_be_added_to else found.get(path)
        (result.unchanged if begins == _hash(data) else result.copied).append(path)

    replaced = [name for name in _TOP if name in result.copied and name in found]
    recorded = _ask(link, f"open('/{_RECORD}').read()").split() if _RECORD in found else []
    ours = {found[name] for name in _TOP if name in found} & set(recorded)
    for name in replaced:
        if found[name] not in ours:
            names = (f"{name}.bak{number}" for number in itertools.count(1))
            result.kept[name] = next(backup for backup in names if backup not in top)
    moves = list(result.copied)
    if not (new := {_hash(files[name]) for name in _TOP if name in files}) <= set(recorded):
        files[_RECORD] = "\n".join(sorted(ours | new)).encode()
        moves.append(_RECORD)

    for path in progress([path for path in moves if found.get(path + _STAGED) != _hash(files[path])]):
        _copy(link, path + _STAGED, files[path])

    # A .py left in the package would be imported in place of its .mpy.
    stale = set(found) - {*files, *_TOP, _RECORD} - {path + _STAGED for path in moves}
    link.exec(_swap(moves, sorted(stale), result.kept), timeout=LONG_TIMEOUT_S)
    link.soft_reset()
    link.exec(files["main.py"].decode(), timeout=LONG_TIMEOUT_S)
    return result


def _check_micropython(link: Link) -> str:
    fields = "[(i.version[:3], getattr(i, '_machine', ''), getattr(i, '_mpy', 0)) for i in [{}]][0]"
    version, machine, mpy = _ask(link, fields.format("__import__('sys').implementation"))
    name = ".".join(map(str, version))
    cure = "hold BOOTSEL while you plug it in, and run `aatled flash` again"
    if version < _OLDEST:
        raise FirmwareError(f"the Pico has MicroPython {name}, and aatled needs 1.25 or later: {cure}")
    if "RP2040" not in machine:
        raise FirmwareError(f"aatled runs only on an RP2040, and this is a {machine}")
    if mpy and mpy & 0x3FF != _MPY_ABI:
        raise FirmwareError(f"MicroPython {name} cannot load .mpy files of version 6.3: {cure}")
    return name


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
    """The user's files go aside first, so that they never run against half of a package.

    A rename can be slow, so each prints a sign of life.
    """
    move = f"for _ in {{!r}}: os.rename('/' + _ + {_STAGED!r}, '/' + _); print()".format
    lines = [f"os.rename('/{name}', '/{backup}')" for name, backup in reversed(kept.items())]
    lines.append(move([path for path in moves if path not in _TOP]))
    lines.append(f"for _ in {stale!r}: os.remove('/' + _)")
    lines.append(move([name for name in _TOP if name in moves]))
    return "\n".join(lines)


def _ask(link: Link, expression: str) -> Any:
    return link.eval(expression, timeout=LONG_TIMEOUT_S)


def _hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
