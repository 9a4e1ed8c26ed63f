"""`fade`, `blink` and `pulse`, which run on after the command has returned."""

from typing import TYPE_CHECKING, Annotated

import typer

from ._app import app
from ._errors import one_line_errors
from ._options import NEGATIVES, BoardFile, Count, Json, Port, Sim, until
from ._quantities import SECONDS, tidy
from ._simulated import open_client
from .drive import read_level, report_levels

if TYPE_CHECKING:
    from .._pico.client import Client

_MS = SECONDS._replace(example="500ms or 2s", power=-3, bare=-3)
_DAY_MS = 86_400_000
_SIM_REPEATS = 2  # With --sim, an endless effect is shown for so many periods.

_Light = Annotated[str, typer.Argument(help="A light, a zone such as wall.3,2, or a whole chip.")]
_Peak = Annotated[
    str | None, typer.Option("--level", metavar="VALUE", help="12mA or 40%. Default: the last lit level.")
]


@app.command(context_settings=NEGATIVES)
def fade(
    name: _Light,
    value: Annotated[str, typer.Argument(help="12mA, 40% or off.")],
    time: Annotated[str, typer.Argument(help="2s or 500ms.")],
    wait: Annotated[bool, typer.Option("--wait", help="Return only once it has landed.")] = False,
    port: Port = None,
    sim: Sim = False,
    board: BoardFile = None,
    as_json: Json = False,
) -> None:
    """Fade a light to a level.

    The Pico does it in the background: evenly in mA to a current, and evenly to the eye to a percentage.

    \b
    Examples:
      aatled fade keypad.main 100% 2s
      aatled fade wall.3,2 off 500ms --wait
    """
    from .._pico.client import play_effect

    with one_line_errors():
        level, ms = read_level(value), _time(time, 0)
        with open_client(port, sim, board, as_json, 0 if wait else ms) as client:
            effects = play_effect(client, name, "fade", level, ms)
            for effect in effects if wait else ():
                effect.wait()
            text = f"{name}: {'faded' if wait else 'fading'} to {value} over {ms:g} ms"
            report_levels(as_json, {"name": name, "effect": "fade", "to": value, "ms": ms}, [text], [level])


@app.command(context_settings=NEGATIVES)
def blink(
    name: _Light,
    on: Annotated[str, typer.Argument(help="The time lit.")] = "500ms",
    off: Annotated[str | None, typer.Argument(help="The time dark. Default: the same.")] = None,
    level: _Peak = None,
    count: Count = None,
    port: Port = None,
    sim: Sim = False,
    board: BoardFile = None,
    as_json: Json = False,
) -> None:
    """Blink a light, in the background.

    \b
    Examples:
      aatled blink keypad.main
      aatled blink lcd.main 100ms 900ms --level 8mA --count 5
    """
    with one_line_errors():
        times = {"on_ms": _time(on, 1), "off_ms": _time(off or on, 1)}
        text = "blinking {on_ms:g} ms on and {off_ms:g} ms off".format_map(times)
        with open_client(port, sim, board, as_json, sum(times.values()) * (count or _SIM_REPEATS)) as client:
            _repeat(client, name, "blink", times, level, count, text, as_json)


@app.command(context_settings=NEGATIVES)
def pulse(
    name: _Light,
    period: Annotated[str, typer.Argument(help="The time up and down again.")] = "2s",
    level: _Peak = None,
    count: Count = None,
    port: Port = None,
    sim: Sim = False,
    board: BoardFile = None,
    as_json: Json = False,
) -> None:
    """Fade a light up and down, in the background.

    \b
    Examples:
      aatled pulse keypad.main
      aatled pulse strip.cs1 3s --level 80% --count 2
    """
    with one_line_errors():
        times = {"period_ms": _time(period, 2)}
        text = "pulsing every {period_ms:g} ms".format_map(times)
        with open_client(port, sim, board, as_json, sum(times.values()) * (count or _SIM_REPEATS)) as client:
            _repeat(client, name, "pulse", times, level, count, text, as_json)


def _repeat(
    client: "Client",
    name: str,
    effect: str,
    times: dict[str, float],
    peak: str | None,
    count: int | None,
    text: str,
    as_json: bool,
) -> None:
    from .._pico.client import play_effect

    level = read_level(peak or "on")
    if level.verb == "off" or 0 in level.arguments:
        raise ValueError(f"--level must give light, and {peak} does not")
    play_effect(client, name, effect, level, *times.values(), n=count)
    data = {"name": name, "effect": effect, **times, "n": count}
    report_levels(as_json, data, [f"{name}: {text}, {until(count)}"], [level])


def _time(text: str, least_ms: int) -> float:
    ms = _MS.parse(text)
    if not least_ms <= ms <= _DAY_MS:
        raise ValueError(f"the time must be from {least_ms} ms to a day, not {text}")
    return tidy(ms)
