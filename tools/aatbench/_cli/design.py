"""`aatled design`: reads values with their units, and prints the results as a table or as JSON."""

import re
from collections.abc import Callable
from dataclasses import asdict
from typing import Annotated, Any

import typer

from .. import design
from .._parts import families, one_of
from ._command import app, command
from ._console import Console
from ._quantities import AMPS, C_PER_W, CELSIUS, FRACTION, HENRIES, HZ, MA, OHMS, VOLTS, Quantity

_DCR = OHMS._replace(example="26mohm", bare=None)
_PUMPS = one_of(name for name, facts in families().items() if facts.pump)
_SHOWN = {"ma": "mA", "a": "A", "v": "V", "w": "W", "c": "C", "percent": "%"}

_commands = typer.Typer(
    help="Work out parts, losses and worst cases from the datasheets. Needs no Pico.",
    no_args_is_help=True,
    rich_markup_mode=None,
)
app.add_typer(_commands, name="design")


def _option(unit: Quantity, text: str, *flag: str) -> Any:
    """An option that reaches its command as a number. Its parameter is named as in `aatbench.design`."""
    return typer.Option(
        *flag, parser=str, callback=lambda v: None if v is None else unit.parse(v), help=text, metavar="VALUE"
    )


_Tolerance = Annotated[Any, _option(FRACTION, "Of the resistors.")]
_DiodeVf = Annotated[Any, _option(VOLTS, "The diode's forward voltage.")]
_Ambient = Annotated[Any, _option(CELSIUS, "The temperature around the board.", "--ambient")]


@command(group=_commands)
def rset(
    console: Console,
    context: typer.Context,
    value: Annotated[str, typer.Argument(help="A full-scale current, or a resistor to check.")],
    tolerance: _Tolerance = "1%",
    led_ma: Annotated[Any, _option(MA, "The most current that the LEDs can take.", "--led-rating")] = None,
) -> None:
    """The AAT2400's RSET as an E96 value, and the current it gives.

    \b
    aatled design rset 60mA
    aatled design rset 6.04k --led-rating 60mA
    """
    _report(console, design.rset, ("ohms", OHMS) if _is_resistance(value) else ("ma", MA), **context.params)


@command(group=_commands)
def ovp(
    console: Console,
    context: typer.Context,
    value: Annotated[str, typer.Argument(help="A trip voltage, or a top resistor (R4) to check.")],
    bottom_ohms: Annotated[Any, _option(OHMS, "The bottom resistor (R5).", "--bottom")] = "12.1k",
    tolerance: _Tolerance = "1%",
    vout: Annotated[Any, _option(VOLTS, "What the LED strings need, with 0.8 V for the sink.")] = None,
    diode_vf: _DiodeVf = "0.5V",
) -> None:
    """The AAT2400's over-voltage divider in E96, and where it trips.

    \b
    aatled design ovp 40V --vout 33V
    aatled design ovp 442k --bottom 12.1k
    """
    _report(
        console,
        design.ovp,
        ("top_ohms", OHMS) if _is_resistance(value) else ("volts", VOLTS),
        **context.params,
    )


@command(group=_commands)
def boost(
    console: Console,
    context: typer.Context,
    vin: Annotated[Any, _option(VOLTS, "The lowest input voltage.")],
    vout: Annotated[Any, _option(VOLTS, "The output voltage.")],
    amps: Annotated[Any, _option(AMPS, "The current of all strings together.", "--iout")],
    diode_vf: _DiodeVf = "0.5V",
    theta_ja: Annotated[Any, _option(C_PER_W, "The diode's thermal resistance.")] = "80C/W",
    ambient_c: _Ambient = "25C",
    henries: Annotated[Any, _option(HENRIES, "Of the inductor.", "--inductance")] = "10uH",
    dcr_ohms: Annotated[Any, _option(_DCR, "The inductor's resistance.", "--dcr")] = "12.4mohm",
    saturation_a: Annotated[Any, _option(AMPS, "The inductor's saturation current.", "--saturation")] = "6A",
    hz: Annotated[Any, _option(HZ, "The lowest switching frequency.", "--frequency")] = "500kHz",
) -> None:
    """The AAT2400's boost duty, and its diode's and inductor's losses.

    \b
    aatled design boost --vin 24V --vout 40V --iout 960mA
    aatled design boost --vin 12V --vout 36V --iout 1.2A --dcr 26m --ambient 60C
    """
    _report(console, design.boost, None, **context.params)


@command(group=_commands)
def pump(
    console: Console,
    context: typer.Context,
    part: Annotated[str, typer.Argument(help=f"{_PUMPS}, with its variant, as in AAT2860-2.")],
    vin: Annotated[Any, _option(VOLTS, "The supply voltage.")],
    vf: Annotated[Any, _option(VOLTS, "The highest forward voltage among the LEDs.")],
    ma: Annotated[Any, _option(MA, "Per output.", "--current")] = "20mA",
    leds: Annotated[
        int | None, typer.Option(help="How many outputs are lit. All, unless given.", metavar="VALUE")
    ] = None,
    ambient_c: _Ambient = "25C",
    flash: Annotated[bool, typer.Option("--flash", help="The AAT2860's flash outputs.")] = False,
) -> None:
    """A charge pump's mode, efficiency and heat.

    \b
    aatled design pump AAT3104 --vin 4.2V --vf 3.2V --current 30mA
    aatled design pump AAT2860-4 --vin 3.6V --vf 3.5V --current 300mA --flash
    """
    _report(console, design.pump, None, **context.params)


def _is_resistance(text: str) -> bool:
    """A bare number is a resistance from 1000 up, which no current in mA or voltage reaches."""
    return bool(re.search(r"[kKMRrΩΩ]\d*\s*$|(?i:ohm)|^\s*(\d{4,}(\.\d*)?|[\d.]+[eE]\+?[3-9])\s*$", text))


def _report(
    console: Console, work: Callable[..., design.Result], value_as: tuple[str, Quantity] | None, **given: Any
) -> None:
    """`value_as` has the keyword and the unit of the command's VALUE argument, if it has one."""
    del given["as_json"]
    if value_as:
        given[value_as[0]] = value_as[1].parse(given.pop("value"))
    result, lines = work(**given), []
    for name, value in result.figures.items():
        label, _, unit = name.rpartition("_")
        if name == "mode":
            label, shown = name, f"{value:g}x"
        elif unit == "ohms":
            shown = f"{value / 1000:.4g}k"
        else:
            shown = f"{value:.4g} {_SHOWN[unit]}"
        lines.append(f"{label.replace('_', ' '):18}{shown}")
    console.report(asdict(result), "\n".join(lines + [f"warning: {each}" for each in result.warnings]))
