"""Precompile the `aatled` package and copy it to a Pico: `python -m aatbench.firmware check|install`."""

import argparse
import functools
import importlib.util
import subprocess
import sys
import tempfile
from pathlib import Path

import mpy_cross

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


def install(port: str = "auto") -> None:
    """Make `lib/aatled` on the Pico hold the precompiled package and nothing else.

    `port` is anything that `mpremote connect` takes.
    """
    files = build()
    prune = _PRUNE.format(keep=[f"/{path}" for path in files])
    with tempfile.TemporaryDirectory() as folder:
        for path, data in files.items():
            Path(folder, path).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, path).write_bytes(data)
        commands = ["connect", port, "cp", "-r", str(Path(folder, "lib")), ":/", "+", "exec", prune]
        result = subprocess.run(
            [sys.executable, "-m", "mpremote", *commands],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
    if result.returncode:
        reason = result.stdout.strip().rpartition("\n")[2]
        raise FirmwareError(f"cannot install the firmware (port {port}): {reason}")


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
    installer = commands.add_parser("install", help="compile the firmware and copy it to a Pico")
    installer.add_argument("--port", default="auto", help="as for `mpremote connect`; default: %(default)s")
    args = parser.parse_args()
    try:
        files = build()
        if args.command == "install":
            install(args.port)
    except FirmwareError as error:
        sys.exit(str(error))
    done = "Installed" if args.command == "install" else "Compiled"
    print(f"{done} {len(files)} files, {sum(map(len, files.values()))} bytes")


if __name__ == "__main__":
    _main()
