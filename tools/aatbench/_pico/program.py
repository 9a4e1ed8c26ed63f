"""Decides which files of a user's folder go to the Pico, for `flash --app`, `run` and the pytest bench.

Every file goes, except those that only a host can use. Even such a file goes if the program's code, or a
module that it imports, names it.
"""

import ast
import codecs
import functools
import os
import re
import warnings
from pathlib import Path, PurePosixPath
from typing import NamedTuple

_UNSEEN = re.compile(r"[.#].*|.*~|__pycache__|Thumbs\.db|desktop\.ini")  # left out without a message
_HOST_FOLDERS = re.compile(r"tests?|docs?|build|dist|typings|node_modules|pico-files-\d+|.*\.egg-info")
_HOST_FILES = re.compile(
    r"test_.*\.py|conftest\.py|Makefile|LICENSE|README"
    r"|.*\.(md|rst|txt|pdf|log|toml|lock|env|pyi|pyc|bak\d*|orig|uf2|zip|vcd|sr|mp4)",
    re.IGNORECASE,
)
_HAS_TESTS = re.compile(rb"^(def test|class Test|import pytest)", re.MULTILINE)
_ENVIRONMENTS = "pyvenv.cfg", "conda-meta"  # A folder with one of these holds a Python for the host.
_LARGE_BYTES = 256 << 10  # Little more is free on a Pico W.


class Program(NamedTuple):
    files: dict[str, bytes]
    """The contents by their paths on the Pico."""
    left_out: list[str]


def is_code(path: str) -> bool:
    return path.endswith((".py", ".mpy"))


def read_program(folder: Path, script: str = "main.py") -> Program:
    paths, left_out = program_paths(folder, script)
    for path in filter(is_code, paths):
        name = path.rpartition(".")[0]
        inside = [other for other in paths if other.startswith(name + "/")]
        if inside and not any(other.startswith(f"{name}/__init__.") for other in inside):
            raise ValueError(f"MicroPython would import the folder {name} in place of {path}: rename one")
    return Program({path: _read(folder / path) for path in paths}, left_out)


def program_paths(folder: Path, script: str = "main.py") -> tuple[list[str], list[str]]:
    """The paths that go to the Pico, and those that are left out. The board file is in neither."""
    named = {"main.py", script}
    while True:
        paths, left_out = _walk(folder, PurePosixPath(), named)
        imported = (path for path in paths if path.endswith(".py") and _is_imported(path, named))
        more = {name for path in imported for name in _names_in(_read(folder / path))}
        if more <= named:
            return paths, left_out
        named |= more


def _is_imported(path: str, named: set[str]) -> bool:
    """Whether a module is named, and so is each folder on the way to it."""
    *folders, module = path.removeprefix("lib/").split("/")
    return module in {*named, "__init__.py"} and all({name, f"{name}.py"} & named for name in folders)


def _walk(top: Path, inner: PurePosixPath, named: set[str]) -> tuple[list[str], list[str]]:
    paths: list[str] = []
    left_out: list[str] = []
    for entry in sorted((top / inner).iterdir()):
        path = inner / entry.name
        unseen = _UNSEEN.fullmatch(entry.name) and entry.name not in named
        if unseen or entry.name == ".git" or str(path) == "board.json":
            continue
        if entry.is_dir() and _takes_folder(top, path, named):
            found = _walk(top, path, named)
            paths, left_out = paths + found[0], left_out + found[1]
        elif entry.is_file() and _takes_file(top, path, named):
            paths.append(str(path))
        else:
            left_out.append(f"{path}/" if entry.is_dir() else str(path))
    return paths, left_out


def _takes_folder(top: Path, path: PurePosixPath, named: set[str]) -> bool:
    folder = top / path
    leads_up = any((top / parent).resolve().is_relative_to(folder.resolve()) for parent in path.parents)
    if leads_up or path.name == "aatled" or not os.access(folder, os.R_OK):
        return False
    if any((folder / name).exists() for name in _ENVIRONMENTS):
        return False
    return bool({path.name, f"{path.name}.py"} & named) or not _HOST_FOLDERS.fullmatch(path.name)


def _takes_file(top: Path, path: PurePosixPath, named: set[str]) -> bool:
    file = top / path
    if str(path) in ("boot.py", "lib") or not os.access(file, os.R_OK):  # aatled needs those two names.
        return False
    if {path.name, path.parent.name} & named or (path.suffix in named and not is_code(path.name)):
        return True
    if path.name.endswith("_test.py") and _HAS_TESTS.search(_read(file)):
        return False
    large = file.stat().st_size > _LARGE_BYTES and not (is_code(path.name) or named & set(path.parts))
    return not (large or _HOST_FILES.fullmatch(path.name))


@functools.lru_cache(maxsize=256)
def _names_in(source: bytes) -> set[str]:
    """The names of files and folders in a module's strings, and NAME.py for each name that it imports."""
    try:
        with warnings.catch_warnings(action="ignore"):
            nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):  # MicroPython's compiler reports it.
        return set()
    names: set[str] = set()
    modules: list[str] = []
    for node in nodes:
        match node:
            case ast.alias(str(module)) | ast.ImportFrom(str(module)):
                modules.append(module)
            case ast.Constant(str(text)):
                names.update(text.split("/"))
                names.update(re.findall(r"(?:\}|%\d*[ds])\w*(\.\w+)$", text))  # the ".txt" of "day%d.txt"
    if b"__import__" in source:  # Any of its strings may then name a module.
        modules += names
    return (names | {f"{name}.py" for module in modules for name in module.split(".")}) - {""}


def _read(file: Path) -> bytes:
    """MicroPython cannot compile the byte-order mark that some editors write."""
    data = file.read_bytes()
    return data.removeprefix(codecs.BOM_UTF8) if file.suffix == ".py" else data
