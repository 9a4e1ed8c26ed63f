"""Board files for the tests, and a Pico that has one."""

import json
from pathlib import Path

from aatbench import chips
from aatbench.circuit import Circuit
from aatbench.firmware import root_files

EXAMPLES = Path(__file__).parents[2] / "examples"
FIVE = (EXAMPLES / "board.json").read_text()
PLAN = ".aatled-dark"
COPY = ".aatled-checked"


def edited(changes):
    """The five families, with {"chips.lcd.en_set": 2} changed. A value of `...` removes the key."""
    board = json.loads(FIVE)
    for path, value in changes.items():
        *parents, key = path.split(".")
        place = board
        for parent in parents:
            place = place.setdefault(parent, {})
        if value is ...:
            del place[key]
        else:
            place[key] = value
    return json.dumps(board, indent=1)


TIED = edited({"chips.camera.led_sel": None})
"""Only I²C can darken its AAT2860."""


def wired(led_sel=True, vsync=11, **aat2400_pins):
    """The five families, wired without `aatbench.board`."""
    circuit = Circuit()
    circuit.connect("keypad", chips.AAT3104(2), en_set=2)
    circuit.connect("lcd", chips.AAT3131(), en_set=3)
    circuit.connect("phone", chips.AAT2803(), en_set=4, en_fl=5)
    sel = {"led_sel": 6} if led_sel else {}
    circuit.connect("camera", chips.AAT2860(2), sda=8, scl=9, ldo_sel=7, fl_lvl=10, **sel)
    circuit.connect(
        "strip", chips.AAT2400(10_200), sclk=18, sdi=19, sdo=16, csb=17, vsync=vsync, **aat2400_pins
    )
    return circuit


def files(text):
    return {"boot.py": root_files()["boot.py"], "board.json": text}


def lit(circuit):
    return {
        f"{name}.{out}" for name, model in circuit.models.items() for out in model.outputs if model.ma(out)
    }
