"""The files of a new project. None that exists is ever replaced."""

import json
import os
from pathlib import Path

from ..._pico.client import Data
from .trial import trial

_NAMES = "board.json", "main.py", "test_main.py"
_FIRST_MA = 2
_SETTLE_MS = 20

_MAIN = '''\
"""Lights the board dimly. `aatled run` runs this on the Pico, and `aatled run --sim` without one."""

import aatled

board = aatled.Board()  # makes the chips of board.json, dark and with their limits in force

# set_ma takes the chip's step at or below the current that you ask for, and returns it.
{sets}
# A light also has set(0.5), fade(1, 2000), blink(100, 900) and off().
'''

_TEST = '''\
"""`pytest` runs main.py on a fake Pico that is wired from board.json. A broken datasheet rule fails."""

import pytest


def test_the_program_lights_the_board(bench):
    bench.run("main.py")  # for a program that never ends, add ms=1000
    bench.advance({settle_ms})

    # These are the currents of one output, from the chips' models.
{asserts}'''


def check_absent(app: bool) -> None:
    for name in _NAMES if app else _NAMES[:1]:
        if os.path.lexists(name):
            raise FileExistsError(f"{name} exists, and init never overwrites: move it, or use another folder")


def write_files(board: Data, app: bool) -> list[str]:
    """Writes all the files to the current folder, or none, and returns their names."""
    texts = [_spelled(board) + "\n", *(_program(board) if app else ())]
    written: list[str] = []
    try:
        for name, text in zip(_NAMES, texts, strict=False):
            with open(name, "x", encoding="utf-8") as file:
                written.append(name)
                file.write(text)
    except BaseException:
        for name in written:
            Path(name).unlink()
        raise
    return written


def _spelled(value: object, depth: int = 0) -> str:
    """JSON with a line for each key, down to those of a chip or a bus."""
    if not isinstance(value, dict) or depth == 3:
        return json.dumps(value)
    indent = "\n" + "  " * depth
    members = [f"{indent}  {json.dumps(key)}: {_spelled(each, depth + 1)}" for key, each in value.items()]
    return "{" + ",".join(members) + indent + "}"


def _program(board: Data) -> tuple[str, str]:
    """A program that sets the first light of each chip, and its test."""
    sets = asserts = ""
    with trial(board) as client:
        for chip in board["chips"]:
            light, model = client.lights(chip)[0], client.model(chip)
            assert model
            steps = light.remote.steps
            ma = min(max(_FIRST_MA, steps[0]), steps[-1])
            light.remote.set_ma(ma)
            client.link.sleep(_SETTLE_MS / 1000)
            each_ma = model.ma(light.name.partition(".")[2])
            sets += f'print("{light.name}:", board["{light.name}"].set_ma({ma:g}), "mA")\n'
            asserts += f'    assert bench.ma("{light.name}") == pytest.approx({each_ma:.3g}, rel=0.01)\n'
    return _MAIN.format(sets=sets), _TEST.format(settle_ms=_SETTLE_MS, asserts=asserts)
