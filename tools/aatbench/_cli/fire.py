"""`fire`."""

import re
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ._app import app
from ._errors import one_line_errors
from ._options import NEGATIVES, BoardFile, Count, Json, Port, Sim, report, until
from ._quantities import HZ, LED_MA, SECONDS, Quantity, tidy
from ._simulated import open_client

if TYPE_CHECKING:
    from .._pico.link import Link

_MS = SECONDS._replace(power=-3, bare=-3, needs_prefix=True)
_US = SECONDS._replace(power=-6, bare=-6)
_GPIOS = range(30)
_PULSES_SHOWN = 3  # of an endless strobe, with --sim


@app.command(context_settings=NEGATIVES)
def fire(
    name: Annotated[str, typer.Argument(help="A flash, such as camera.flash, or its chip.")],
    ms: Annotated[str, typer.Argument(help="The length of the pulse: 20 or 20ms.")],
    ma: Annotated[
        str | None, typer.Option("--ma", metavar="CURRENT", help="The current, on an AAT2860: 400 or 400mA.")
    ] = None,
    on: Annotated[
        str | None,
        typer.Option("--on", metavar="PIN", help="Fire at each rising edge of a pin, such as GP15."),
    ] = None,
    falling: Annotated[bool, typer.Option("--falling", help="With --on: at each falling edge.")] = False,
    delay: Annotated[
        str | None, typer.Option(metavar="TIME", help="With --on: so long after the edge, such as 200us.")
    ] = None,
    rate: Annotated[
        str | None, typer.Option("--hz", metavar="RATE", help="Strobe: so many pulses a second, such as 100.")
    ] = None,
    count: Count = None,
    port: Port = None,
    sim: Sim = False,
    board: BoardFile = None,
    as_json: Json = False,
) -> None:
    """Fire a flash, now, from a trigger pin or as a strobe.

    The Pico times the pulse. With --sim, a trigger pin is given one edge.

    \b
    Examples:
      aatled fire phone.flash 20ms
      aatled fire camera 50 --ma 400
      aatled fire camera 20ms --on GP15 --count 1
      aatled fire camera 0.2ms --hz 100
    """
    with one_line_errors():
        length = _amount(ms, _MS, "ms")
        options: dict[str, Any] = {} if ma is None else {"ma": _amount(ma, LED_MA, "mA")}
        delay_us = round(_amount(delay or "0", _US, "us"))
        gpio = None if on is None else _gpio(on)
        hz = None if rate is None else _amount(rate, HZ, "Hz")
        if gpio is None and (falling or delay or (count and hz is None)):
            raise ValueError("--falling, --delay and --count need --on; a strobe takes --count with --hz")
        if not (gpio is None or hz is None):
            raise ValueError("give --on for a trigger pin or --hz for a strobe, not both")
        name = name if "." in name else f"{name}.flash"
        start_ms = ((count or _PULSES_SHOWN) - 1) * 1000 / hz if hz else delay_us / 1000
        with open_client(port, sim, board, as_json, start_ms + length) as client:
            data: dict[str, Any] = {"name": name, "ms": length}
            if hz is not None:
                data["ma"] = client.strobe(name, hz, length, n=count, **options)
                text = f"{name}: strobing for {_pulse(data)}, {hz:g} times a second, {until(count)}"
                return report(as_json, data | {"hz": hz, "n": count}, text)
            if gpio is None:
                data["ma"] = client.fire(name, length, **options)
                return report(as_json, data, f"{name}: fired for {_pulse(data)}")
            edges = {"falling": falling, "delay_us": delay_us, "n": count}
            data["ma"] = client.fire(name, length, gpio, **options, **edges)
            edge = f"{'falling' if falling else 'rising'} edge of GP{gpio}"
            text = f"{name}: armed for {_pulse(data)} on each {edge}, {until(count)}"
            report(as_json, data | {"on": gpio} | edges, text)
            if sim:
                _give_edge(client.link, gpio, falling)


def _pulse(data: dict[str, Any]) -> str:
    return f"{data['ms']:g} ms" + (f" at {data['ma']:g} mA" if data["ma"] else "")


def _give_edge(link: "Link", gpio: int, falling: bool) -> None:

    assert link.bench
    link.bench.advance(1)
    link.bench.pico.drive(gpio, int(not falling))


def _gpio(text: str) -> int:
    found = re.fullmatch(r"(?i:gp(?:io)?)?(\d\d?)", text.strip())
    if not (found and int(found[1]) in _GPIOS):
        raise ValueError(f"--on takes a pin from GP0 to GP{_GPIOS[-1]}, not {text!r}")
    return int(found[1])


def _amount(text: str, quantity: Quantity, unit: str) -> float:
    if (value := quantity.read(text)) is None:
        raise ValueError(f"cannot read {text!r} as {unit}: write it like 20 or 20{unit}")
    return tidy(value)
