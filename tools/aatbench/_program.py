"""Decides which files of a user's folder go to the Pico, for `flash --app`, `run` and the pytest bench.

Everything goes, but for what only a host has a use for. That goes too if the program's code names it.
"""

import ast
import codecs
import functools
import os
import re
import warnings
from pathlib import Path, PurePosixPath
from typing import NamedTuple

_UNSEEN = re.compile(r"[.#].*|.*~|__pycache__|Thumbs\.db|desktop\.ini")  # These are not worth a mention.
_HOST_FOLDERS = re.compile(r"tests?|docs?|build|dist|typings|node_modules|pico-files-\d+|.*\.egg-info")
_HOST_FILES = re.compile(
    r"test_.*\.py|conftest\.py|Makefile|LICENSE|README"
    r"|.*\.(md|rst|txt|pdf|log|toml|lock|pyi|pyc|bak|orig|uf2|zip|vcd|sr|mp4)",
    re.IGNORECASE,
)
_HAS_TESTS = re.compile(rb"^(def test|class Test|import pytest)", re.MULTILINE)
_MOST_BYTES = 16 << 20  # No RP2040 has a larger flash.


class Program(NamedTuple):
    files: dict[str, bytes]
    """The contents by their paths on the Pico."""
    left_out: list[str]


def is_code(path: str) -> bool:
    return path.endswith((".py", ".mpy"))


def read_program(folder: Path) -> Program:
    paths, left_out = program_paths(folder)
    for path in filter(is_code, paths):
        name = path.rpartition(".")[0]
        inside = [other for other in paths if other.startswith(name + "/")]
        if inside and not any(other.startswith(f"{name}/__init__.") for other in inside):
            raise ValueError(f"MicroPython would import the folder {name} in place of {path}: rename one")
    return Program({path: _read(folder / path) for path in paths}, left_out)


def program_paths(folder: Path) -> tuple[list[str], list[str]]:
    """The paths that go to the Pico, and those that are left out. The board file is in neither."""
    named: set[str] = set()
    while True:
        paths, left_out = _walk(folder, PurePosixPath(), named)
        more = {name for path in paths if path.endswith(".py") for name in _names_in(_read(folder / path))}
        if more <= named:
            return paths, left_out
        named |= more


def _walk(top: Path, inner: PurePosixPath, named: set[str]) -> tuple[list[str], list[str]]:
    paths: list[str] = []
    left_out: list[str] = []
    for entry in sorted((top / inner).iterdir()):
        path = inner / entry.name
        asked = entry.name in named or (not is_code(entry.name) and entry.suffix in named)
        if str(path) == "board.json" or (_UNSEEN.fullmatch(entry.name) and entry.name not in named):
            continue
        if not os.access(entry, os.R_OK):  # Also a link that leads nowhere.
            left_out.append(str(path))
        elif entry.is_dir():
            circle = any(entry.samefile(top / parent) for parent in path.parents)
            never = circle or entry.name == "aatled" or (entry / "pyvenv.cfg").exists()
            if never or (_HOST_FOLDERS.fullmatch(entry.name) and not asked):
                left_out.append(f"{path}/")
            else:
                found = _walk(top, path, named)
                paths, left_out = paths + found[0], left_out + found[1]
        elif (
            entry.is_file()
            and str(path) != "boot.py"
            and (asked or inner.name in named or not _for_host(entry))
        ):
            paths.append(str(path))
        else:
            left_out.append(str(path))
    return paths, left_out


def _for_host(file: Path) -> bool:
    if file.name.endswith("_test.py") and _HAS_TESTS.search(_read(file)):
        return True
    return bool(_HOST_FILES.fullmatch(file.name)) or file.stat().st_size > _MOST_BYTES


@functools.lru_cache(maxsize=256)
def _names_in(source: bytes) -> set[str]:
    """The names of files and folders that a module's imports and strings can stand for."""
    try:
        with warnings.catch_warnings(action="ignore"):
            nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):  # MicroPython's compiler reports it.
        return set()
    words: set[str] = set()
    for node in nodes:
        match node:
            case ast.alias(str(module)) | ast.ImportFrom(str(module)):
                words.update(module.split("."))
            case ast.Constant(str(text)):
                words.update(text.split("/"))
                words.update(re.findall(r"(?:\}|%\d*[ds])\w*(\.\w+)$", text))  # the ".txt" of "day%d.txt"
    return (words | {f"{word}.py" for word in words}) - {""}


def _read(file: Path) -> bytes:
    """MicroPython cannot compile the byte-order mark that some editors write."""
    data = file.read_bytes()
    return data.removeprefix(codecs.BOM_UTF8) if file.suffix == ".py" else data
