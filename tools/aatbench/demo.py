"""Drives all five families from one Pico and checks the drivers' results against the models."""

import math
from dataclasses import dataclass, field

from . import chips
from ._lab.init import bench_of
from ._parts.facts import signal_of
from .bench import Bench
from .picture import Trace, describe

_SETTLE_MS = 2
_FLASH_MS = 20
_BUS = ("sda", "scl", "sclk", "sdi", "sdo")
_ROW = "  {:<36}{:<14}{}"

_BUSES = {
    "i2c": {"type": "i2c", "sda": 8, "scl": 9},
    "spi": {"type": "spi", "sdo": 16, "csb": 17, "sclk": 18, "sdi": 19, "vsync_out": 11},
}
_CHIPS = {
    "keypad": {"part": "AAT3104-2", "en_set": 2},
    "lcd": {"part": "AAT3131", "en_set": 3},
    "phone": {"part": "AAT2803", "en_set": 4, "en_fl": 5},
    "camera": {"part": "AAT2860-2", "bus": "i2c", "led_sel": 6, "ldo_sel": 7, "fl_lvl": 10},
    "tv": {"part": "AAT2400", "bus": "spi", "rset_ohms": 10_200, "peak_ma": 60},
}
_TITLES = {"tv": "AAT2400 and AAT2401"}
# Each call on a chip's driver, with the outputs whose values it returns.
_STEPS = {
    "keypad": [
        (".main.set_ma(12)", "main"),
        (".main.set_ma(25.7)", "main"),
        (".main.set(0.3)", "main"),
        (".off()", "main"),
    ],
    "lcd": [
        (".main.set_ma(15)", "main"),
        (".sub.set_ma(15)", "sub"),
        (".set_ma(main=3.3, sub=1)", "main sub"),
        (".off()", "main sub"),
    ],
    "phone": [
        (".set_ma(main=30, sub=10)", "main sub"),
        (f".flash.fire({_FLASH_MS})", "flash"),
        (".off()", "main sub"),
    ],
    "camera": [
        (".main.set_ma(19)", "main"),
        (".ldo_a.set_volts(1.8)", "ldo_a"),
        (".torch.set_ma(80)", "torch"),
        (f".flash.fire({_FLASH_MS}, ma=400)", "flash"),
        (".off()", "main torch"),
    ],
    "tv": [("[0].set_ma(30)", "cs1"), ("[0].set(0.25)", "cs1"), (".off()", "cs1")],
}


@dataclass
class Report:
    lines: list[str] = field(default_factory=list)
    traces: list[Trace] = field(default_factory=list)
    mismatches: int = 0
    broken_rules: int = 0


def demo_bench() -> Bench:
    return bench_of({"version": 1, "buses": _BUSES, "chips": _CHIPS})


def run(bench: Bench) -> Report:
    """Takes each chip of `demo_bench` through its steps."""
    pico, report = bench.pico, Report([_ROW.format("asked", "returned", "measured by the model")])
    pico.exec("from aatled import Board; board = Board()")
    for name in _STEPS:
        _play(bench, name, report)
    for name, broken in pico.circuit.violations:
        report.lines.append(f"BROKEN RULE on {name} at {broken.t_ns / 1e6:.3f} ms: {describe(broken)}")
        report.broken_rules += 1
    report.lines.append(f"\n{report.mismatches} mismatches, {report.broken_rules} broken datasheet rules")
    return report


def _play(bench: Bench, name: str, report: Report) -> None:
    pico, model, chip = bench.pico, bench.model(name), bench.board_file.chips[name]
    pico.exec(f"{name} = board[{name!r}]")
    pico.advance(_SETTLE_MS)
    title = _TITLES.get(name) or chip["part"]
    report.lines.append(title)
    start_ns, notes = pico.now_ns, []
    pico.advance(_SETTLE_MS)
    for call, outputs in _STEPS[name]:
        call = name + call
        notes.append((pico.now_ns, call))
        returned = pico.eval(call)
        pico.exec(f"{name}.wait()")
        pico.advance(_SETTLE_MS + (_FLASH_MS if outputs == "flash" else 0))
        measured, agrees = _measure(model, outputs.split(), returned)
        report.mismatches += not agrees
        shown = "" if returned is None else repr(returned)
        report.lines.append(_ROW.format(call, shown, measured + ("" if agrees else "  MISMATCH")))
    # The lines of a bus carry whole bytes here, and so have no edges to draw.
    pins = [(gpio, key) for gpio, owner, key in bench.board_file.pins() if owner in (name, chip.get("bus"))]
    edges = {signal_of(key): pico.circuit.edges[gpio] for gpio, key in pins if key not in _BUS}
    report.traces.append(
        Trace(title, edges, model.commands, model.changes, model.violations, notes, start_ns, pico.now_ns)
    )


def _measure(
    model: chips.Model, outputs: list[str], returned: float | tuple[float, ...] | None
) -> tuple[str, bool]:
    """What the model says of `outputs`, and whether that is what the driver returned."""
    if outputs == ["flash"]:
        pulse = [change for change in model.changes if change.output == "flash"]
        if len(pulse) != 2:
            return "no single pulse", False
        ma, ms = pulse[0].ma, (pulse[1].t_ns - pulse[0].t_ns) / 1e6
        agrees = returned in (None, ma) and math.isclose(ms, _FLASH_MS, rel_tol=0.01)
        return f"flash {ma:g} mA for {ms:.2f} ms", agrees
    if outputs[0] in model.REGULATORS:
        values, unit = [model.regulators()[output] for output in outputs], "V"
    else:
        values, unit = [model.ma(output) for output in outputs], "mA"
    claimed = returned if isinstance(returned, tuple) else [returned or 0] * len(outputs)
    agrees = all(math.isclose(*pair, abs_tol=0.001) for pair in zip(values, claimed, strict=True))
    parts = (f"{output} {round(value, 3):g} {unit}" for output, value in zip(outputs, values, strict=True))
    return ", ".join(parts), agrees
