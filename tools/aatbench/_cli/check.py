"""`check`."""

import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from .._parts import CHOICES, facts_of, families
from ._app import app
from ._options import Json
from ._quantities import HZ, MA, OHMS, SECONDS, VOLTS, Quantity

_NS = SECONDS._replace(power=-9, bare=-6)


def _option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, show_default=False)


def _help(option: str) -> str:
    """Joins an option's help from each family that takes it."""
    found = {name: facts.check_options.get(option) for name, facts in families().items()}
    return " ".join(f"{name}: {each.help}." for name, each in found.items() if each)


def _amount(flag: str, text: str | None, unit: Quantity, example: str) -> float | None:
    if text is None:
        return None
    if (value := unit.read(text)) is None:
        raise ValueError(f"{flag} takes a value such as {example}, not {text!r}")
    return value


def _time(flag: str, text: str | None) -> int | None:
    ns = _amount(flag, text, _NS, "1.5ms")
    return None if ns is None else round(ns)


def _address(text: str | None) -> int | None:
    if text is not None and not re.fullmatch(r"0[xX][\da-fA-F]+|\d+", text):
        raise ValueError(f"--address takes a number such as 0x60 or 3, not {text!r}")
    return None if text is None else int(text, 16 if "x" in text.lower() else 10)


def _pairs(pairs: list[str]) -> dict[str, str]:
    for pair in pairs:
        if "=" not in pair:
            raise ValueError(f"--signal takes SIGNAL=CHANNEL, such as en_set=D0, not {pair!r}")
    return dict(pair.split("=", 1) for pair in pairs)


@contextmanager
def _progress(label: str) -> Iterator[Callable[[float], None] | None]:
    """Shows a percentage if stderr is a terminal, and wipes it at the end."""
    if not sys.stderr.isatty():
        yield None
        return
    try:
        yield lambda done: typer.echo(f"\r{label} {done:4.0%}", err=True, nl=False)
    finally:
        typer.echo(f"\r{' ' * (len(label) + 5)}\r", err=True, nl=False)


@contextmanager
def _enough_memory(capture: Path) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise MemoryError(
            f"{capture}: this computer ran out of memory: export a shorter stretch, or only the chip's wires"
        ) from None


@app.command()
def check(
    capture: Annotated[Path, typer.Argument(metavar="CAPTURE", help="A sigrok .sr, VCD or CSV file.")],
    part: Annotated[str, _option("--part", "PART", f"{CHOICES}.")],
    signal: Annotated[
        list[str] | None, _option("--signal", "SIGNAL=CHANNEL", "Where a signal is. May be repeated.")
    ] = None,
    plot: Annotated[
        Path | None, _option("--plot", "FILE", "Draw the wires, currents and faults: .svg or .png.")
    ] = None,
    as_json: Json = False,
    start: Annotated[
        str | None, _option("--from", "TIME", "List and draw from here, as in 1.5ms. A bare number is µs.")
    ] = None,
    end: Annotated[str | None, _option("--to", "TIME", "List and draw up to here.")] = None,
    from_reset: Annotated[
        bool, typer.Option("--from-reset", help="The chip starts fresh from power-on or shutdown.")
    ] = False,
    sample_rate: Annotated[
        str | None, _option("--sample-rate", "RATE", "For a file that does not say, as in 24MHz.")
    ] = None,
    time_unit: Annotated[
        str | None, _option("--time-unit", "UNIT", "Of a CSV's times, if it does not say: s, ms, us or ns.")
    ] = None,
    threshold: Annotated[
        str | None,
        _option(
            "--threshold", "VOLTS", "Where a scope's trace makes an edge. Default: the middle of its swing."
        ),
    ] = None,
    address: Annotated[str | None, _option("--address", "N", _help("address"))] = None,
    rset: Annotated[str | None, _option("--rset", "OHMS", _help("rset"))] = None,
    burst_step: Annotated[int | None, _option("--burst-step", "1|2", _help("burst_step"))] = None,
    gsclk_hz: Annotated[str | None, _option("--gsclk-hz", "RATE", _help("gsclk_hz"))] = None,
    additive: Annotated[bool, typer.Option("--additive", help=_help("additive"))] = False,
    rows_count: Annotated[bool, typer.Option("--rows-count", help=_help("rows_count"))] = False,
    flash_load: Annotated[
        float | None, MA.option("--flash-load", metavar="MA", help=_help("flash_load"))
    ] = None,
) -> None:
    """Hold an analyser's or a scope's capture to a chip's datasheet.

    Prints what the chip did and each broken rule. Exits with 0 when the capture is clean, 1 when a rule is
    broken, and 2 when it cannot be read.

    \b
    Examples:
      aatled check backlight.sr --part aat2803
      aatled check bus.csv --part aat2860-2 --signal scl=D0 --signal sda=D1 --json
      aatled check scope.csv --part aat3104-2 --threshold 0.9V --plot scope.png
      aatled check tv.vcd --part aat2400 --rset 6.04k --plot tv.svg --from 20ms --to 21ms
    """
    from ..capture import read_capture
    from ..check import check_capture
    from ..check.output import json_pieces, plot_report, text_pieces
    from ..check.signals import signal_candidates

    with _enough_memory(capture):
        facts = facts_of(part)  # A mistyped part or option is refused before the long read.
        if plot and plot.suffix.lower() not in (".png", ".svg"):
            raise ValueError(f"--plot takes a name that ends in .png or .svg, not {plot.name!r}")
        from_ns, to_ns = _time("--from", start), _time("--to", end)
        rate = _amount("--sample-rate", sample_rate, HZ, "24MHz")
        volts, signals = _amount("--threshold", threshold, VOLTS, "1.2V"), _pairs(signal or [])
        options: dict[str, Any] = {
            "signals": signals,
            "from_reset": from_reset,
            "address": _address(address),
            "rset": _amount("--rset", rset, OHMS, "10.2k"),
            "burst_step": burst_step,
            "gsclk_hz": _amount("--gsclk-hz", gsclk_hz, HZ, "500kHz"),
            "additive": additive,
            "rows_count": rows_count,
            "flash_load": flash_load,
        }
        with _progress("Reading") as progress:
            captured = read_capture(
                capture,
                sample_rate=rate,
                time_unit=time_unit,
                threshold=volts,
                choose=partial(signal_candidates, facts, signals),
                progress=progress,
            )
        with _progress("Checking") as progress:
            report = check_capture(captured, part, from_ns=from_ns, to_ns=to_ns, progress=progress, **options)
        if volts is not None and not any(captured.channels[name].analog for name in report.signals.values()):
            report.notes.append("--threshold had no effect, as no signal was captured in volts.")
        if plot:
            plot.parent.mkdir(parents=True, exist_ok=True)
            if cut := plot_report(captured, report, plot, from_ns, to_ns):
                report.notes.append(cut)
        for text in (json_pieces if as_json else text_pieces)(report):
            typer.echo(text, nl=False)
    raise typer.Exit(1 if report.broken else 0)
