"""`set`, `fire` and `off`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ._errors import one_line_errors
from ._options import BoardFile, Json, Port, Sim, open_link, report
from ._quantities import FRACTION, MA, SECONDS, VOLTS, Quantity

if TYPE_CHECKING:
    from .._link import Link

_MA = MA._replace(needs_prefix=True)
_MS = SECONDS._replace(power=-3, bare=-3, needs_prefix=True)
_LEVELS = {"set_ma": _MA, "set": FRACTION, "set_volts": VOLTS}  # the first that reads a value takes it
_SETTLE_MS = 20


def register(app: typer.Typer) -> None:
    negatives = {"ignore_unknown_options": True}  # So that -5 is refused as a value, with the range.
    app.command("set", context_settings=negatives)(set_level)
    app.command(context_settings=negatives)(fire)
    app.command()(off)


def set_level(
    name: Annotated[str, typer.Argument(help="A light or regulator, such as lcd.main.")],
    value: Annotated[str, typer.Argument(help="12mA, 12, 500uA, 40%, 1.8V, on or off.")],
    port: Port = None,
    sim: Sim = False,
    board: BoardFile = None,
    as_json: Json = False,
) -> None:
    """Set a light or a regulator. All else stays as it is.

    A current takes the highest step at or below it. A percentage is brightness, as the eye sees it.

    \b
    Examples:
      aatled set keypad.main 12mA
      aatled set tv.cs1 40%
      aatled set camera.ldo_a 1.8V
      aatled set lcd.main 500uA --sim --board board.json
    """
    with one_line_errors():
        verb, arguments = _level(value)
        with _live(port, sim, board, as_json) as live:
            target = live[name]
            reading = next((each for each in ("ma", "volts") if hasattr(target, each)), None)
            if not (hasattr(target, verb) and (reading or verb == "off")):
                takes = {"ma": "a current, a percentage, on or off", "volts": "volts, such as 1.8V, or off"}
                if reading is None:
                    raise ValueError(f"{name} is not a light or a regulator: `aatled status` lists them")
                raise ValueError(f"{name} takes {takes[reading]}, not {value!r}")
            getattr(target, verb)(*arguments)
            if reading is None:
                return report(as_json, {"name": name}, f"{name}: off")
            level = getattr(target, reading)
            text = f"{level:g} {'mA' if reading == 'ma' else 'V'}" if level else "off"
            report(as_json, {"name": name, reading: level}, f"{name}: {text}")


def fire(
    name: Annotated[str, typer.Argument(help="A flash, such as camera.flash, or its chip.")],
    ms: Annotated[str, typer.Argument(help="The length of the pulse: 20 or 20ms.")],
    ma: Annotated[
        str | None, typer.Option("--ma", metavar="CURRENT", help="The current, on an AAT2860: 400 or 400mA.")
    ] = None,
    port: Port = None,
    sim: Sim = False,
    board: BoardFile = None,
    as_json: Json = False,
) -> None:
    """Fire a flash. The Pico times the pulse.

    \b
    Examples:
      aatled fire phone.flash 20ms
      aatled fire camera 50 --ma 400
    """
    with one_line_errors():
        length = _amount(ms, _MS, "ms")
        options = {} if ma is None else {"ma": _amount(ma, _MA, "mA")}
        name = name if "." in name else f"{name}.flash"
        with _live(port, sim, board, as_json, length) as live:
            flash = live[name]
            if not hasattr(flash, "fire"):
                raise ValueError(f"{name} is not a flash")
            fired_ma = flash.fire(length, **options)
            text = f"{name}: fired for {length:g} ms" + (f" at {fired_ma:g} mA" if fired_ma else "")
            report(as_json, {"name": name, "ms": length, "ma": fired_ma}, text)


def off(
    name: Annotated[
        str | None, typer.Argument(help="A chip, panel, light, flash or regulator. Default: every LED.")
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
    with one_line_errors(), _watched_link(port, sim, board, False) as link:
        if name is None:
            return _darken_all(link)
        from .._link.remote import remote_board

        target = remote_board(link)[name]
        if not hasattr(target, "off"):
            raise ValueError(f"{name} is a bus: name one of its chips")
        target.off()


def _darken_all(link: "Link") -> None:
    from .._link import LONG_TIMEOUT_S, PicoMemoryError

    try:
        unreached = link.call("_board.link", "off", timeout=LONG_TIMEOUT_S)
    except PicoMemoryError:
        link.soft_reset()
        unreached = link.call("_board.link", "off", timeout=LONG_TIMEOUT_S)
        typer.echo("aatled: the Pico was short of memory, so it was reset to darken it", err=True)
    if unreached:
        raise OSError(f"{'; '.join(unreached)}. Every other chip is dark")


@contextmanager
def _live(port: str | None, sim: bool, board: Path | None, quiet: bool, ms: float = 0) -> Iterator[Any]:
    """The board."""
    from .._link.remote import remote_board

    with _watched_link(port, sim, board, quiet, ms) as link:
        yield remote_board(link)


@contextmanager
def _watched_link(
    port: str | None, sim: bool, board: Path | None, quiet: bool, ms: float = 0
) -> Iterator["Link"]:
    """A fake Pico then runs for `ms` more, and its models say what they saw."""
    from .._link import SimLink

    with open_link(port, sim, board) as link:
        if not (sim and isinstance(link, SimLink)):
            yield link
            return
        from ._watch import Watch

        link.bench.board  # noqa: B018  (made first, so that only the command's own changes are told)
        watch = Watch(link.bench.pico)
        yield link
        link.bench.pico.advance(ms + _SETTLE_MS)
        for line in watch.news():
            typer.echo(line, err=quiet)


def _level(text: str) -> tuple[str, list[float]]:
    """The method that `text` asks for, and its arguments."""
    if (word := text.strip().lower()) in ("on", "off"):
        return word, []
    for verb, quantity in _LEVELS.items():
        if (value := quantity.read(text)) is not None:
            if verb == "set" and not 0 <= value <= 1:
                raise ValueError(f"a brightness must be from 0% to 100%, not {text}")
            return verb, [_tidy(value)]
    raise ValueError(f"cannot read {text!r} as a level: write it like 12mA, 500uA, 40%, 1.8V, on or off")


def _amount(text: str, quantity: Quantity, unit: str) -> float:
    if (value := quantity.read(text)) is None:
        raise ValueError(f"cannot read {text!r} as {unit}: write it like 20 or 20{unit}")
    return _tidy(value)


def _tidy(number: float) -> float:
    """So that an error quotes 40, and not 40.0."""
    return int(number) if number.is_integer() else number
