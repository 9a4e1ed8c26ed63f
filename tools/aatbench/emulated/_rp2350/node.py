"""Installs `rp2350js` into the user's cache folder, and talks to it."""

import json
import shutil
import subprocess
import tarfile
import tempfile
import weakref
from pathlib import Path
from typing import Any

import platformdirs

# uf2 is the only one of rp2350js's dependencies that its emulator loads. The rest serve its own tools.
_PACKAGES = {"rp2350js": "2.0.1", "uf2": "2.0.0"}
_NO_NODE = "the emulated Pico 2 needs Node.js 18 or later, and `{}` is not on the PATH"
_NOT_INSTALLED = "the Pico 2's emulator is not installed: run `python -m aatbench.emulated`"


class EmulatorError(OSError):
    """The Pico 2's emulator cannot be had. The message is one line for the user."""


def install() -> Path:
    """Fetch the packages with npm, unless they are there. A failure changes nothing."""
    _program("node")
    folder = _folder()
    if folder.is_dir():
        return folder
    names = [f"{name}@{version}" for name, version in _PACKAGES.items()]
    command = [_program("npm"), "pack", "--ignore-scripts", "--loglevel=error", *names]
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        done = subprocess.run(command, cwd=scratch, capture_output=True, text=True)
        if done.returncode:
            reason = " ".join(" ".join(done.stderr.splitlines()[:3]).split())
            raise EmulatorError(f"npm cannot fetch {names[0]}: {reason}")
        modules = Path(scratch, "whole", "node_modules")
        for name, version in _PACKAGES.items():
            with tarfile.open(Path(scratch, f"{name}-{version}.tgz")) as archive:
                archive.extraction_filter = getattr(tarfile, "data_filter", None)  # Python 3.11.4 has it.
                archive.extractall(modules)
            (modules / "package").rename(modules / name)
        return modules.parent.rename(folder)


def command() -> list[str]:
    """What starts the emulator. Raises `EmulatorError` if Node or the emulator is missing."""
    node = _program("node")
    if not _folder().is_dir():
        raise EmulatorError(_NOT_INSTALLED)
    return [node, str(Path(__file__).with_name("main.js")), str(_folder())]


class Node:
    """The process that runs main.js, which describes the messages."""

    def __init__(self) -> None:
        # In a session of its own it misses the terminal's Ctrl-C. It ends when its stdin closes.
        self._process: Any = subprocess.Popen(
            command(), stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=-1, start_new_session=True
        )
        self.close = weakref.finalize(self, _end, self._process)

    def question(self) -> list[Any]:
        if not (line := self._process.stdout.readline()):
            raise EmulatorError(f"the Pico 2's emulator has ended, with status {self._process.wait()}")
        return json.loads(line)  # type: ignore[no-any-return]

    def answer(self, *message: object) -> None:
        self._process.stdin.write(json.dumps(message).encode() + b"\n")
        self._process.stdin.flush()


def _end(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    process.communicate()


def _folder() -> Path:
    return platformdirs.user_cache_path("aatled") / f"rp2350js-{_PACKAGES['rp2350js']}"


def _program(name: str) -> str:
    if not (path := shutil.which(name)):
        raise EmulatorError(_NO_NODE.format(name))
    return path
