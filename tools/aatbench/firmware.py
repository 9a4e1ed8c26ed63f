"""Precompile the firmware: `python -m aatbench.firmware check|manifest`."""

import argparse
import functools
import importlib.util
import json
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import mpy_cross

_CHECKOUT = Path(__file__).parents[2]
_WHEEL_ROOT = Path(__file__).with_name("root")  # Where a wheel has the files for the Pico's top folder.


class FirmwareError(OSError):
    """The firmware did not compile or did not reach the Pico."""


def build() -> dict[str, bytes]:
    """The precompiled package by its paths on the Pico, such as `lib/aatled/__init__.mpy`."""
    spec = importlib.util.find_spec("aatled")  # Importing it would take MicroPython's own modules.
    if spec is None or spec.origin is None:
        raise FirmwareError("the aatled package is not installed")
    package = Path(spec.origin).parent
    files = {}
    for source in sorted(package.rglob("*.py")):
        name = f"aatled/{source.relative_to(package).as_posix()}"
        files[f"lib/{name.removesuffix('.py')}.mpy"] = _compile(name, source.read_bytes())
    return files


def root_files() -> dict[str, bytes]:
    """The files for the Pico's top folder, by name."""
    folder = _WHEEL_ROOT if _WHEEL_ROOT.is_dir() else _CHECKOUT / "firmware"
    return {path.name: path.read_bytes() for path in sorted(folder.glob("*.py"))}


def manifest() -> str:
    """The checkout's `package.json`, for `mip`."""
    folder = _CHECKOUT / "firmware"
    names = sorted(path.relative_to(folder).as_posix() for path in (folder / "aatled").rglob("*.py"))
    urls = ",\n".join("    " + json.dumps([name, f"firmware/{name}"]) for name in names)
    version = tomllib.loads((_CHECKOUT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    return f'{{\n  "version": "{version}",\n  "urls": [\n{urls}\n  ]\n}}\n'


@functools.cache
def _compile(name: str, source: bytes) -> bytes:
    """`name` is what tracebacks on the Pico will call the file."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, name).parent.mkdir(parents=True)
        Path(folder, name).write_bytes(source)
        process = mpy_cross.run(
            "-march=armv6m", "-o", "out.mpy", name, cwd=folder, stderr=subprocess.PIPE, text=True
        )
        _, errors = process.communicate()
        if process.returncode:
            raise FirmwareError(f"mpy-cross cannot compile {name}:\n{errors.strip()}")
        return Path(folder, "out.mpy").read_bytes()


def _main() -> None:
    parser = argparse.ArgumentParser(prog="python -m aatbench.firmware")
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("check", help="compile the firmware with mpy-cross")
    commands.add_parser("manifest", help="write the checkout's package.json")
    if parser.parse_args().command == "manifest":
        (_CHECKOUT / "package.json").write_text(manifest(), "utf-8")
        return
    try:
        files = build()
    except FirmwareError as error:
        sys.exit(str(error))
    print(f"Compiled {len(files)} files, {sum(map(len, files.values()))} bytes")


if __name__ == "__main__":
    _main()
