"""Precompile the firmware: `python -m aatbench.firmware check|manifest`."""

import argparse
import ast
import functools
import hashlib
import importlib.util
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import mpy_cross

STAMP = "lib/aatled/sources.txt"
"""This file on a Pico holds `stamp()`, and is there only while the package is whole."""

_CHECKOUT = Path(__file__).parents[2]
_WHEEL_ROOT = Path(__file__).with_name("root")  # Where a wheel has the files for the Pico's top folder.


class FirmwareError(OSError):
    """The firmware did not compile or did not reach the Pico."""


def sources() -> dict[str, bytes]:
    """The package by its paths on the Pico, such as `lib/aatled/__init__.py`."""
    package = package_folder()
    paths = sorted(package.rglob("*.py"))
    return {f"lib/aatled/{path.relative_to(package).as_posix()}": path.read_bytes() for path in paths}


def build(compiler: Path | None = None) -> dict[str, bytes]:
    """The package as `.mpy` files, by their paths on the Pico. `compiler` may name another `mpy-cross`."""
    return {
        f"{path.removesuffix('.py')}.mpy": _compile(path.removeprefix("lib/"), source, compiler)
        for path, source in sources().items()
    }


def version() -> str:
    source = (package_folder() / "__init__.py").read_text("utf-8")
    (found,) = re.findall(r'^__version__ = "(.+)"', source, re.M)
    return str(found)


def stamp() -> bytes:
    """A hash of the package's sources, by which a host knows its own package on a Pico."""
    return hashlib.sha256(repr(sources()).encode()).hexdigest().encode()


def check_compiles(files: dict[str, bytes]) -> None:
    """Raise unless MicroPython can compile every Python file."""
    for name, source in files.items():
        if name.endswith(".py"):
            _compile(name, source, None)


def root_files() -> dict[str, bytes]:
    """The files for the Pico's top folder, by name. They are the same from a checkout with CRLF line ends."""
    folder = _WHEEL_ROOT if _WHEEL_ROOT.is_dir() else _CHECKOUT / "firmware"
    return {path.name: path.read_text("utf-8").encode() for path in sorted(folder.glob("*.py"))}


def manifest() -> str:
    """The checkout's `package.json`, for `mip`."""
    folder = _CHECKOUT / "firmware"
    names = sorted(path.relative_to(folder).as_posix() for path in (folder / "aatled").rglob("*.py"))
    urls = ",\n".join("    " + json.dumps([name, f"firmware/{name}"]) for name in names)
    return f'{{\n  "version": "{version()}",\n  "urls": [\n{urls}\n  ]\n}}\n'


def package_folder() -> Path:
    spec = importlib.util.find_spec("aatled")  # Importing it would take MicroPython's own modules.
    if spec is None or spec.origin is None:
        raise FirmwareError("the aatled package is not installed")
    return Path(spec.origin).parent


@functools.cache
def _compile(name: str, source: bytes, compiler: Path | None) -> bytes:
    """`name` is what tracebacks on the Pico will call the file."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        Path(folder, name).write_bytes(source)
        command = [compiler or mpy_cross.mpy_cross, "-march=armv6m", "-o", "out.mpy", "--", name]
        done = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8", errors="replace")
        if done.returncode:
            raise FirmwareError(f"mpy-cross cannot compile {name}:\n{done.stderr.strip()}")
        return Path(folder, "out.mpy").read_bytes()


def _stray_imports(root: Path) -> list[str]:
    """The imports in a checkout that import-linter cannot see or judge, each as a line for `make lint`."""
    found = []
    for path in sorted([*root.glob("firmware/aatled/**/*.py"), *root.glob("tools/aatbench/**/*.py")]):
        place = path.relative_to(root)
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            match node:
                case ast.Name("__import__") if place.parts[1] == "aatled" and place.parts[2] != "__init__.py":
                    found.append(f"{place}:{node.lineno}: __import__ goes round the check of the layers")
                case ast.ImportFrom(module, names, level) if level == len(place.parts) - 2 and module:
                    package, *inside = [*module.split("."), *(name.name for name in names)]
                    private = [name for name in inside if name.startswith("_")]
                    if private and place.parts[0] == "tools" and (root / "tools/aatbench" / package).is_dir():
                        found.append(f"{place}:{node.lineno}: {private[0]} is private to {package}")
    return found


def _main() -> None:
    parser = argparse.ArgumentParser(prog="python -m aatbench.firmware")
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("check", help="compile the firmware with mpy-cross, and look for stray imports")
    commands.add_parser("manifest", help="write the checkout's package.json")
    if parser.parse_args().command == "manifest":
        (_CHECKOUT / "package.json").write_text(manifest(), "utf-8")
        return
    if stray := _stray_imports(_CHECKOUT):
        sys.exit("\n".join(stray))
    try:
        files = build()
    except FirmwareError as error:
        sys.exit(str(error))
    print(f"Compiled {len(files)} files, {sum(map(len, files.values()))} bytes")


if __name__ == "__main__":
    _main()
