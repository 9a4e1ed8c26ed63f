"""Precompile the firmware and copy it to a Pico: `python -m aatbench.firmware check|install|manifest`."""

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

# Runs on the Pico. A .py left in the package would be imported in place of its .mpy.
_PRUNE = """
import os
def prune(folder, keep):
    for name, kind, *_ in list(os.ilistdir(folder)):
        path = folder + "/" + name
        if kind == 0x4000:
            prune(path, keep)
            if not os.listdir(path):
                os.rmdir(path)
        elif path not in keep:
            os.remove(path)
prune("/lib/aatled", {keep!r})
del prune
"""

# Runs on the Pico. Each step is a rename, so an unplug halfway loses nothing.
_ADOPT = """
import os
def adopt(name):
    names = os.listdir("/")
    new, path = "/" + name + ".aatled", "/" + name
    if name in names:
        with open(new, "rb") as file:
            ours = file.read()
        with open(path, "rb") as file:
            theirs = file.read(len(ours))
        if theirs == ours:
            return os.remove(new)
        number = 1
        while name + ".bak" + str(number) in names:
            number += 1
        os.rename(path, path + ".bak" + str(number))
        print("Kept the Pico's " + name + " as " + name + ".bak" + str(number))
    os.rename(new, path)
adopt({name!r})
"""


class FirmwareError(Exception):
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


def install(port: str = "auto") -> list[str]:
    """Make `lib/aatled` on the Pico hold the precompiled package and nothing else, add `boot.py` and run it.

    A `boot.py` that begins with aatled's stays. Any other is renamed, and the lines returned say to what.
    `port` is anything that `mpremote connect` takes.
    """
    files = build()
    script = _PRUNE.format(keep=[f"/{path}" for path in files])
    for name, data in root_files().items():
        files[f"{name}.aatled"] = data
        script += _ADOPT.format(name=name)
    with tempfile.TemporaryDirectory() as folder:
        for path, data in files.items():
            Path(folder, path).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, path).write_bytes(data)
        sources = sorted(map(str, Path(folder).iterdir()))
        commands = ["connect", port, "cp", "-r", *sources, ":/", "+", "exec", script, "+", "soft-reset"]
        result = subprocess.run(
            [sys.executable, "-m", "mpremote", *commands],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
    if result.returncode:
        reason = result.stdout.strip().rpartition("\n")[2]
        raise FirmwareError(f"cannot install the firmware (port {port}): {reason}")
    return [line for line in result.stdout.splitlines() if line.startswith("Kept ")]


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
    installer = commands.add_parser("install", help="compile the firmware and copy it to a Pico")
    installer.add_argument("--port", default="auto", help="as for `mpremote connect`; default: %(default)s")
    args = parser.parse_args()
    if args.command == "manifest":
        (_CHECKOUT / "package.json").write_text(manifest(), "utf-8")
        return
    try:
        files = build()
        if args.command == "install":
            for line in install(args.port):
                print(line)
    except FirmwareError as error:
        sys.exit(str(error))
    done = "Installed" if args.command == "install" else "Compiled"
    print(f"{done} {len(files)} files, {sum(map(len, files.values()))} bytes")


if __name__ == "__main__":
    _main()
