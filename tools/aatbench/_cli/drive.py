"""`set` and `off`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from ._app import app
from ._errors import UsageError, one_line_errors
from ._options import NEGATIVES, BoardFile, Json, Port, Sim, open_link, report
from ._quantities import FRACTION, LED_MA, VOLTS, tidy
from ._simulated import told

if TYPE_CHECKING:
    from .._pico.client import Level

_LEVELS = {"set_ma": LED_MA, "set": FRACTION, "set_volts": VOLTS}  # These are tried in order.


@app.command("set", context_settings=NEGATIVES)
def set_level(
    words: Annotated[
        list[str],
        typer.Argument(
            metavar="NAME VALUE [NAME VALUE]...",
            help="A light, zone, chip, panel, flash or regulator. Then 12mA, 500uA, 40%, 1.8V, on or off.",
        ),
    ],
    port: Port = None,
    sim: Sim = False,
    board: BoardFile = None,
    as_json: Json = False,
) -> None:
    """Set lights, chips, panels or regulators.

    A current takes the highest step at or below it. A percentage is perceptual: 50% looks half as bright,
    and is a quarter of the current. All else stays as it is, and if one value is refused none is set.

    \b
    Examples:
      aatled set keypad.main 12mA
      aatled set phone.main 30mA phone.sub 10mA
      aatled set wall 50% wall.3,2 5mA
      aatled set camera.ldo_a 1.8V
      aatled set lcd.main 500uA --sim --board board.json
    """
    if unknown := [word for word in words if word.startswith("--")]:
        raise UsageError(f"No such option: {unknown[0]}")
    if len(words) % 2:
        raise UsageError(f"The last name ({words[-1]}) has no value. Write a unit with no space, as in 12mA")
    from .._pico.client import Client, set_levels

    with one_line_errors():
        asked = [(name, read_level(text)) for name, text in zip(words[::2], words[1::2], strict=True)]
        with told(open_link(port, sim, board), sim, as_json) as link:
            outcomes = set_levels(Client(link), asked)
            data = outcomes[0].data if len(outcomes) == 1 else {"set": [each.data for each in outcomes]}
            report_levels(as_json, data, [each.text for each in outcomes], [level for _, level in asked])


@app.command()
def off(
    name: Annotated[
        str | None, typer.Argument(help="A chip, panel, zone, light, flash or regulator. Default: every LED.")
    ] = None,
    port: Port = None,
    sim: Sim = False,
    board: BoardFile = None,
) -> None:
    """Darken every LED, or one part of the board.

    Regulators stay on unless one is named. The exit status is 0 only if every chip took it.

    \b
    Examples:
      aatled off
      aatled off lcd
    """
    from .._pico.client import Client, all_off

    with one_line_errors(), told(open_link(port, sim, board), sim, False) as link:
        if name is not None:
            Client(link).off(name)
        elif all_off(link):
            typer.echo("aatled: the Pico was short of memory, so it was reset to darken it", err=True)


def read_level(text: str) -> "Level":
    from .._pico.client import Level

    return Level(*_level(text), text)


def report_levels(as_json: bool, data: dict[str, Any], lines: list[str], levels: "list[Level]") -> None:
    """Prints the report. If a level is a percentage, a note says what share of the current that is."""
    shares = [level.arguments[0] for level in levels if level.verb == "set" and 0 < level.arguments[0] < 1]
    if shares:
        note = (
            f"{100 * shares[0]:g}% is perceptual: it asks for {100 * shares[0] ** 2:.3g}% of the top current."
        )
        data, lines = data | {"note": note}, [*lines, note]
    report(as_json, data, "\n".join(lines))


def _level(text: str) -> tuple[str, list[float]]:
    """The method that `text` asks for, and its arguments."""
    if (word := text.strip().lower()) in ("on", "off"):
        return word, []
    for verb, quantity in _LEVELS.items():
        if (value := quantity.read(text)) is not None:
            if verb == "set" and not 0 <= value <= 1:
                raise ValueError(f"a brightness must be from 0% to 100%, not {text}")
            return verb, [tidy(value)]
    raise ValueError(f"cannot read {text!r} as a level: write it like 12mA, 500uA, 40%, 1.8V, on or off")
