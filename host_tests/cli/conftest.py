import json
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

from aatbench import _cli
from aatbench._parts import Part
from aatbench._pico import bootsel as _bootsel
from aatbench.bench import Bench
from aatbench.board import read_board

EXAMPLES = Path(__file__).parents[2] / "examples"
NOTES = ("Comparing", "Copying", "Left out")


@pytest.fixture(autouse=True)
def ports(monkeypatch, tmp_path):
    """Keeps every test from real ports, drives and downloads. Returns the serial ports that are listed."""
    listed = []
    monkeypatch.delenv("AATLED_PORT", raising=False)
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: listed)
    (tmp_path / "mounts").touch()
    monkeypatch.setattr(_bootsel, "_MOUNTS", tmp_path / "mounts")
    monkeypatch.setattr(_bootsel, "_VOLUMES", tmp_path / "Volumes")
    monkeypatch.setattr(_bootsel, "_UNMOUNTED", tmp_path / "by-label")
    monkeypatch.setattr(_bootsel, "_LETTERS", "")
    monkeypatch.setattr(_bootsel, "download_image", lambda pico: pytest.fail("a download was started"))
    return listed


@pytest.fixture
def aatled(monkeypatch, tmp_path):
    """Runs a command line in a folder that has the example files. A failure must end in one line."""
    for example in EXAMPLES.glob("*.json"):
        (tmp_path / example.name).write_bytes(example.read_bytes())
    monkeypatch.chdir(tmp_path)

    def run(line, *, fails=None, typed=None):
        result = CliRunner().invoke(_cli.make_app(), shlex.split(line), input=typed, catch_exceptions=False)
        assert result.exit_code == (0 if fails is None else 1), result.output
        if fails is not None:
            (error,) = [each for each in result.stderr.splitlines() if not each.startswith(NOTES)]
            assert error.startswith("aatled: ")
            assert fails in error
        return result.stdout

    return run


@pytest.fixture
def run(aatled):
    """Like `aatled`, for any exit status. Returns the whole result."""

    def run(line, status=0, typed=None):
        result = CliRunner().invoke(_cli.make_app(), shlex.split(line), input=typed, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run


@pytest.fixture
def wired(aatled, monkeypatch):
    """Writes board.json, and returns the one bench that commands then reach, with or without --sim.

    `variant` and other keywords go to every model, so that the chips can differ from the board file.
    """

    def wired(board, variant=None, **reading):
        Path("board.json").write_text(board if isinstance(board, str) else json.dumps(board, indent=2))
        make, file = Part.make, read_board("board.json")
        with monkeypatch.context() as patch:
            patch.setattr(
                Part, "make", lambda part, named, **given: make(part, variant or named, **given | reading)
            )
            patch.setattr("aatbench.bench.read_board", lambda path: file)
            bench = Bench("board.json")
        monkeypatch.setattr("aatbench.bench.Bench", lambda path: bench)
        monkeypatch.setattr("aatbench._pico.serial.open_port", lambda port: bench.link())
        return bench

    return wired
