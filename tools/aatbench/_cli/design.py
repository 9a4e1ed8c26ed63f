"""`aatled design`: values as engineers type them in, and a table or JSON out."""

import json
import re
from collections.abc import Callable
from dataclasses import asdict
from typing import Annotated, Any

import typer

from .. import design
from ..chips._parts import PUMPS, one_of
from ._errors import one_line_errors
from ._quantities import AMPS, C_PER_W, CELSIUS, FRACTION, HENRIES, HZ, MA, OHMS, VOLTS, Quantity

_DCR = OHMS._replace(example="26mohm", bare=None)
_SHOWN = {"ma": "mA", "a": "A", "v": "V", "w": "W", "c": "C", "percent": "%"}

_commands = typer.Typer(
    help="Work out parts, losses and worst cases from the datasheets. Needs no Pico.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


def register(app: typer.Typer) -> None:
    app.add_typer(_commands, name="design")


def _option(text: str) -> Any:
    return typer.Option(help=text, metavar="VALUE")


_Json = Annotated[bool, typer.Option("--json", help="Print the figures and warnings as JSON.")]
_Tolerance = Annotated[str, _option("Of the resistors.")]
_DiodeVf = Annotated[str, _option("The diode's forward voltage.")]
_Ambient = Annotated[str, _option("The temperature around the board.")]


@_commands.command()
def rset(
    value: Annotated[str, typer.Argument(help="A full-scale current, or a resistor to check.")],
    tolerance: _Tolerance = "1%",
    led_rating: Annotated[str | None, _option("The most current that the LEDs can take.")] = None,
    as_json: _Json = False,
) -> None:
    """The AAT2400's RSET as an E96 value, and the current it gives.

    \b
    aatled design rset 60mA
    aatled design rset 6.04k --led-rating 60mA
    """
    given = {"ohms": (value, OHMS)} if _is_resistance(value) else {"ma": (value, MA)}
    _report(design.rset, as_json, **given, tolerance=(tolerance, FRACTION), led_ma=(led_rating, MA))


@_commands.command()
def ovp(
    value: Annotated[str, typer.Argument(help="A trip voltage, or a top resistor (R4) to check.")],
    bottom: Annotated[str, _option("The bottom resistor (R5).")] = "12.1k",
    tolerance: _Tolerance = "1%",
    vout: Annotated[str | None, _option("What the LED strings need, with 0.8 V for the sink.")] = None,
    diode_vf: _DiodeVf = "0.5V",
    as_json: _Json = False,
) -> None:
    """The AAT2400's over-voltage divider in E96, and where it trips.

    \b
    aatled design ovp 40V --vout 33V
    aatled design ovp 442k --bottom 12.1k
    """
    given = {"top_ohms": (value, OHMS)} if _is_resistance(value) else {"volts": (value, VOLTS)}
    _report(
        design.ovp,
        as_json,
        **given,
        bottom_ohms=(bottom, OHMS),
        tolerance=(tolerance, FRACTION),
        vout=(vout, VOLTS),
        diode_vf=(diode_vf, VOLTS),
    )


@_commands.command()
def boost(
    vin: Annotated[str, _option("The lowest input voltage.")],
    vout: Annotated[str, _option("The output voltage.")],
    iout: Annotated[str, _option("The current of all strings together.")],
    diode_vf: _DiodeVf = "0.5V",
    theta_ja: Annotated[str, _option("The diode's thermal resistance.")] = "80C/W",
    ambient: _Ambient = "25C",
    inductance: Annotated[str, _option("Of the inductor.")] = "10uH",
    dcr: Annotated[str, _option("The inductor's resistance.")] = "12.4mohm",
    saturation: Annotated[str, _option("The inductor's saturation current.")] = "6A",
    frequency: Annotated[str, _option("The lowest switching frequency.")] = "500kHz",
    as_json: _Json = False,
) -> None:
    """The AAT2400's boost duty, and its diode's and inductor's losses.

    \b
    aatled design boost --vin 24V --vout 40V --iout 960mA
    aatled design boost --vin 12V --vout 36V --iout 1.2A --dcr 26m --ambient 60C
    """
    _report(
        design.boost,
        as_json,
        vin=(vin, VOLTS),
        vout=(vout, VOLTS),
        amps=(iout, AMPS),
        diode_vf=(diode_vf, VOLTS),
        theta_ja=(theta_ja, C_PER_W),
        ambient_c=(ambient, CELSIUS),
        henries=(inductance, HENRIES),
        dcr_ohms=(dcr, _DCR),
        saturation_a=(saturation, AMPS),
        hz=(frequency, HZ),
    )


@_commands.command()
def pump(
    part: Annotated[str, typer.Argument(help=f"{one_of(PUMPS)}.")],
    vin: Annotated[str, _option("The supply voltage.")],
    vf: Annotated[str, _option("The highest forward voltage among the LEDs.")],
    current: Annotated[str, _option("Per output.")] = "20mA",
    leds: Annotated[int | None, _option("How many outputs are lit. All, unless given.")] = None,
    ambient: _Ambient = "25C",
    flash: Annotated[bool, typer.Option("--flash", help="The AAT2860's flash outputs.")] = False,
    as_json: _Json = False,
) -> None:
    """A charge pump's mode, efficiency and heat.

    \b
    aatled design pump AAT3104 --vin 4.2V --vf 3.2V --current 30mA
    aatled design pump AAT2860 --vin 3.6V --vf 3.5V --current 300mA --flash
    """
    _report(
        lambda **values: design.pump(part, leds=leds, flash=flash, **values),
        as_json,
        vin=(vin, VOLTS),
        vf=(vf, VOLTS),
        ma=(current, MA),
        ambient_c=(ambient, CELSIUS),
    )


def _is_resistance(text: str) -> bool:
    """A bare number is a resistance from 1000 up, which no current in mA or voltage reaches."""
    return bool(re.search(r"[kKMRrΩΩ]\d*\s*$|(?i:ohm)|^\s*(\d{4,}(\.\d*)?|[\d.]+[eE]\+?[3-9])\s*$", text))


def _report(work: Callable[..., design.Result], as_json: bool, **typed: tuple[str | None, Quantity]) -> None:
    with one_line_errors():
        result = work(**{name: unit.parse(text) for name, (text, unit) in typed.items() if text is not None})
    if as_json:
        typer.echo(json.dumps(asdict(result), indent=2))
        return
    for name, value in result.figures.items():
        label, _, unit = name.rpartition("_")
        if name == "mode":
            label, shown = name, f"{value:g}x"
        elif unit == "ohms":
            shown = f"{value / 1000:.4g}k"
        else:
            shown = f"{value:.4g} {_SHOWN[unit]}"
        typer.echo(f"{label.replace('_', ' '):18}{shown}")
    for warning in result.warnings:
        typer.echo(f"warning: {warning}")
