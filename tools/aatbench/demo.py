"""Drives all five families from one Pico and checks the drivers' results against the models."""

import math
from dataclasses import dataclass, field

from . import chips
from .pico import Pico
from .picture import Trace, describe

_SETTLE_MS = 2
_FLASH_MS = 20
_BUS = ("sda", "scl", "sclk", "sdi", "sdo")
_ROW = "  {:<36}{:<14}{}"


@dataclass(frozen=True)
class _Scene:
    name: str
    part: str
    model: chips.Model
    pins: dict[str, int]
    driver: str
    steps: list[tuple[str, str]]
    """Each call on the driver, with the outputs whose values it returns."""


@dataclass
class Report:
    lines: list[str] = field(default_factory=list)
    traces: list[Trace] = field(default_factory=list)
    mismatches: int = 0
    broken_rules: int = 0


def _scenes() -> list[_Scene]:
    return [
        _Scene(
            "keypad",
            "AAT3104-2",
            chips.AAT3104(2),
            {"en_set": 2},
            "AAT3104(Pin(2), 2)",
            [
                (".main.set_ma(12)", "main"),
                (".main.set_ma(25.7)", "main"),
                (".main.set(0.3)", "main"),
                (".off()", "main"),
            ],
        ),
        _Scene(
            "lcd",
            "AAT3131",
            chips.AAT3131(),
            {"en_set": 3},
            "AAT3131(Pin(3))",
            [
                (".main.set_ma(15)", "main"),
                (".sub.set_ma(15)", "sub"),
                (".set_ma(main=3.3, sub=1)", "main sub"),
                (".off()", "main sub"),
            ],
        ),
        _Scene(
            "phone",
            "AAT2803",
            chips.AAT2803(),
            {"en_set": 4, "en_fl": 5},
            "AAT2803(Pin(4), en_fl=Pin(5))",
            [
                (".set_ma(main=30, sub=10)", "main sub"),
                (f".flash.fire({_FLASH_MS})", "flash"),
                (".off()", "main sub"),
            ],
        ),
        _Scene(
            "camera",
            "AAT2860-2",
            chips.AAT2860(2),
            {"led_sel": 6, "ldo_sel": 7, "sda": 8, "scl": 9, "fl_lvl": 10},
            "AAT2860(I2C(0, sda=Pin(8), scl=Pin(9), freq=400_000), 2,"
            " led_sel=Pin(6), ldo_sel=Pin(7), fl_lvl=Pin(10))",
            [
                (".main.set_ma(19)", "main"),
                (".ldo_a.set_volts(1.8)", "ldo_a"),
                (".torch.set_ma(80)", "torch"),
                (f".flash.fire({_FLASH_MS}, ma=400)", "flash"),
                (".off()", "main torch"),
            ],
        ),
        _Scene(
            "tv",
            "AAT2400 and AAT2401",
            chips.AAT2400(10_200),
            {"sdo": 16, "csb": 17, "sclk": 18, "sdi": 19, "vsync": 11},
            "AAT2400(AAT2400Bus(SPI(0, 12_000_000, sck=Pin(18), mosi=Pin(19), miso=Pin(16)), Pin(17),"
            " vsync_out=Pin(11)), 10_200, peak_ma=60)",
            [("[0].set_ma(30)", "cs1"), ("[0].set(0.25)", "cs1"), (".off()", "cs1")],
        ),
    ]


def run(pico: Pico) -> Report:
    """Wire the five chips to a Pico that has aatled's `boot.py`, and take each through its steps."""
    report = Report([_ROW.format("asked", "returned", "measured by the model")])
    pico.exec("from machine import I2C, SPI, Pin")
    pico.exec("from aatled import AAT2400, AAT2400Bus, AAT2803, AAT2860, AAT3104, AAT3131")
    for scene in _scenes():
        _play(pico, scene, report)
    for name, broken in pico.circuit.violations:
        report.lines.append(f"BROKEN RULE on {name} at {broken.t_ns / 1e6:.3f} ms: {describe(broken)}")
        report.broken_rules += 1
    report.lines.append(f"\n{report.mismatches} mismatches, {report.broken_rules} broken datasheet rules")
    return report


def _play(pico: Pico, scene: _Scene, report: Report) -> None:
    model = pico.circuit.connect(scene.name, scene.model, **scene.pins)
    pico.exec(f"{scene.name} = {scene.driver}")
    pico.advance(_SETTLE_MS)
    report.lines.append(scene.part)
    start_ns, notes = pico.now_ns, []
    pico.advance(_SETTLE_MS)
    for call, outputs in scene.steps:
        call = scene.name + call
        notes.append((pico.now_ns, call))
        returned = pico.eval(call)
        pico.exec(f"{scene.name}.wait()")
        pico.advance(_SETTLE_MS + (_FLASH_MS if outputs == "flash" else 0))
        measured, agrees = _measure(model, outputs.split(), returned)
        report.mismatches += not agrees
        shown = "" if returned is None else repr(returned)
        report.lines.append(_ROW.format(call, shown, measured + ("" if agrees else "  MISMATCH")))
    # The lines of a bus carry whole bytes here, and so have no edges to draw.
    edges = {signal: pico.circuit.edges[gpio] for signal, gpio in scene.pins.items() if signal not in _BUS}
    report.traces.append(
        Trace(
            scene.part, edges, model.commands, model.changes, model.violations, notes, start_ns, pico.now_ns
        )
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
