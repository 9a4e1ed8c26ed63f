import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

from aatbench import _cli
from aatbench._link import bootsel as _bootsel

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(autouse=True)
def ports(monkeypatch, tmp_path):
    """Keeps every test from real ports, drives and downloads. Returns the serial ports that are listed."""
    listed = []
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
            (error,) = [each for each in result.stderr.splitlines() if not each.startswith("Copying")]
            assert error.startswith("aatled: ")
            assert fails in error
        return result.stdout

    return run
