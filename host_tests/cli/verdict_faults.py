"""The faults of `test_cli_verdicts.py`: of a board, of a program, of a table of readings and of a capture."""

from typing import NamedTuple

from cli_boards import aat2400, aat2860, panel, wire

from aatbench import chips


class Unit(NamedTuple):
    board: dict
    light: str
    ma: float


WALL = {"cols": 4, "rows": 4}
UNITS = {
    "AAT3104": Unit(wire("AAT3104-1"), "chip.main", 12),
    "AAT3131": Unit(wire("AAT3131"), "chip.main", 8.3),
    "AAT2803": Unit(wire("AAT2803", scale=20), "chip.main", 10.2),
    "AAT2860": Unit(aat2860(), "chip.torch", 80),
    "AAT2400": Unit(panel(**WALL), "chip.cs9", 30),
    "no-SDO": Unit(panel(**WALL) | {"buses": aat2400({"sdo": None})["buses"]}, "chip.cs9", 30),
}


def inject(name, *arguments):
    def strike(bench):
        getattr(bench.inject("chip"), name)(*arguments)

    strike.injection = name
    return strike


def gives(distort):
    """A part that gives `distort(ma)` where it should give `ma`."""

    def strike(bench):
        model = bench.model("chip")
        output = model._output
        model._output = lambda name, ma: output(name, ma and distort(ma))
        for name in model.outputs:
            model._output(name, model.ma(name))

    return strike


def other_variant(bench):
    """An AAT3104-2 for a -1, an AAT2860-4 for a -2, or an AAT2400 without its AAT2401."""
    model = bench.model("chip")
    if isinstance(model, chips.AAT3104):
        model._table = chips.AAT3104(2)._table
    elif isinstance(model, chips.AAT2860):
        model._flash_step_ma = chips.AAT2860(4)._flash_step_ma
    else:
        del model._full_scale_ma[1]
    model.inject.power_cycle()


# Each fault has what makes it, and the word by which a tool that cannot see it must own up to that.
BOARD_FAULTS = {
    "healthy": (lambda bench: None, None),
    "power_cycle": (inject("power_cycle"), "current"),
    "unplug": (inject("unplug"), "current"),
    "nack": (inject("nack"), "current"),
    "timeout": (inject("timeout"), "current"),
    "open": (inject("open", 8), "open|current"),
    "short": (inject("short", 8), "short|any fault"),
    "bad_code": (inject("undefined_fault", 8), "open|current"),
    "hot": (inject("temperature", 125, 1), "heat|any fault"),
    "tripped": (inject("temperature", 150, 1), "heat"),
    "bad_heat": (inject("undefined_temperature", 1), "heat"),
    "grounded": (lambda bench: bench.drive(2, 0), "current"),  # EN/SET
    "tied_high": (lambda bench: bench.drive(2, 1), "current"),
    "stuck": (gives(lambda ma: min(ma, 8)), "current"),
    "reversed": (gives(lambda ma: 0), "current"),  # the LEDs
    "variant": (other_variant, "current"),
    "strong": (gives(lambda ma: 1.5 * ma), "current"),
}
CURES = {"plug", "heal"}

_START = "import aatled, machine, time, umachine\n"
PROGRAMS = {
    "healthy": _START + "aatled.Board()['chip.flash'].fire(20)",
    "crash": "1 / 0",
    "crash after its end": _START + "timer = machine.Timer(period=1500, callback=lambda _: 1 / 0)",
    "broken rule": _START + "machine.Pin(5, machine.Pin.OUT, value=1)\ntime.sleep(0.3)\nmachine.Pin(5).off()",
    "flash left lit": _START + "machine.Pin(5, machine.Pin.OUT, value=1)",
    "watchdog": _START + "machine.WDT(timeout=200)\ntime.sleep(5)",
    "watchdog after its end": _START + "machine.WDT(timeout=1500)",
    "watchdog in a sleep": _START + "machine.WDT(timeout=200)\numachine.lightsleep(500)\ntime.sleep(5)",
}

# One zone's reading, where the others read about 500.
READINGS = {"healthy": "492.3", "dead": "0", "a tenth": "49.23", "ten times": "4923", "missing": ""}

SAMPLE_RATES_MHZ = 0.02, 0.1, 0.25, 0.5, 0.875, 1, 2, 3, 4, 6, 8, 12, 16, 24, 48, 100, 500
SPEEDS = {"too fast": 2, "four times too fast": 4, "eight times too fast": 8}
# How to check each family's capture, and the rule that it breaks when it is played too fast.
CAPTURES = {
    "AAT3104": ({}, "edges_too_fast"),
    "AAT3131": ({}, "edges_too_fast"),
    "AAT2803": ({}, "edges_too_fast"),
    "AAT2860": ({}, "scl_too_fast"),
    "AAT2400": ({"rset": 10200}, "sclk_too_fast"),
}
