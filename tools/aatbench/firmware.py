"""Precompile the firmware: `python -m aatbench.firmware check|manifest`."""

import argparse
import ast
import functools
import hashlib
import importlib.util
import json
import re
import struct
import subprocess
import sys
import tempfile
import zlib
from pathlib import Path, PurePosixPath

import mpy_cross

STAMP = "lib/aatled/sources.txt"
"""This file on a Pico holds `stamp()`, and is there only while the package is whole."""
MOUNT = "/lib/./aatled"
"""Where a Pico mounts the archive of the compiled modules. `_rp2/archive.py` explains the dot."""

_CHECKOUT = Path(__file__).parents[2]
_WHEEL_ROOT = Path(__file__).with_name("root")  # Where a wheel has the files for the Pico's top folder.
_ONLY_A_DOCSTRING = re.compile(rb'"""[^"]*"""\s*')
# The compiled `__init__.py` ends with these lines. The archive stays mounted when the package is unloaded.
_USE_ARCHIVE = f"""
try:
    __import__("uos").stat("{MOUNT}/_core")
except OSError:
    __import__("aatled._archive")
__path__ = "{MOUNT}"
""".encode()


class FirmwareError(OSError):
    """The firmware did not compile or did not reach the Pico."""


def sources() -> dict[str, bytes]:
    """The package by its paths on the Pico, such as `lib/aatled/__init__.py`."""
    package = package_folder()
    paths = sorted(package.rglob("*.py"), key=Path.as_posix)
    return {f"lib/aatled/{path.relative_to(package).as_posix()}": path.read_bytes() for path in paths}


def build(compiler: Path | None = None) -> dict[str, bytes]:
    """The compiled package, by its paths on the Pico. `compiler` may name another `mpy-cross`.

    It is two files: `__init__.mpy`, and an archive of the other modules, as `_rp2/archive.py` describes.
    """
    texts = {path.removeprefix("lib/aatled"): text for path, text in sources().items()}
    init = _compile("aatled/__init__.py", texts.pop("/__init__.py") + _USE_ARCHIVE, compiler)
    archive = _compile("aatled/_rp2/archive.py", texts.pop("/_rp2/archive.py"), compiler)
    offsets = {str(folder): 0 for path in texts for folder in PurePosixPath(path).parents}
    for path, text in texts.items():
        if not (path.endswith("/__init__.py") and _ONLY_A_DOCSTRING.fullmatch(text)):
            offsets[mpy := path[:-2] + "mpy"] = len(archive)
            # With its `__file__` as its name in tracebacks, a module keeps one string fewer on the heap.
            archive += _compile("aatled" + path, text, compiler, MOUNT + mpy)
    tables = [*offsets.values(), *(zlib.crc32(path.encode()) for path in offsets), 4 * len(offsets)]
    archive += struct.pack(f"<{len(tables)}I", *tables)
    return {"lib/aatled/__init__.mpy": init, "lib/aatled/_archive.mpy": archive}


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


def manifests() -> dict[str, str]:
    """The checkout's lists for `mip`, by path: `package.json`, and one for each family alone."""
    names = [path.removeprefix("lib/") for path in sources() if not path.endswith("_rp2/archive.py")]
    families = {name: re.findall(r"_chips/(aat\d+)", name) for name in names}
    families |= {name: ["aat2400"] for name in names if name.startswith(("aatled/_panel", "aatled/stream"))}

    def text(names: list[str], folder: str = "") -> str:
        urls = ",\n".join("    " + json.dumps([name, folder + name]) for name in names)
        return f'{{\n  "version": "{version()}",\n  "urls": [\n{urls}\n  ]\n}}\n'

    return {"package.json": text(names, "firmware/")} | {
        f"firmware/{family}.json": text([name for name in names if families[name] in ([], [family])])
        for family in set().union(*families.values())
    }


def package_folder() -> Path:
    spec = importlib.util.find_spec("aatled")  # Importing it would take MicroPython's own modules.
    if spec is None or spec.origin is None:
        raise FirmwareError("the aatled package is not installed")
    return Path(spec.origin).parent


@functools.cache
def _compile(name: str, source: bytes, compiler: Path | None, alias: str = "") -> bytes:
    """Tracebacks on the Pico will call the file `alias`, or else `name`."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        Path(folder, name).write_bytes(source)
        options = "-march=armv6m", "-s", alias or name, "-o", "out.mpy"
        command = [compiler or mpy_cross.mpy_cross, *options, "--", name]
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
    commands.add_parser("manifest", help="write the checkout's lists of files for mip")
    if parser.parse_args().command == "manifest":
        for path, text in manifests().items():
            (_CHECKOUT / path).write_text(text, "utf-8")
        return
    if stray := _stray_imports(_CHECKOUT):
        sys.exit("\n".join(stray))
    try:
        files = build()
    except FirmwareError as error:
        sys.exit(str(error))
    print(f"Compiled {len(sources())} files, {sum(map(len, files.values()))} bytes")


if __name__ == "__main__":
    _main()
