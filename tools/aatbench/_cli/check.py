"""`check` and `install-decoder`, for captures of the wires."""

import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from .._parts import CHOICES, facts_of, families
from ._command import command
from ._console import Console, check_output, note
from ._quantities import HZ, MA, OHMS, SECONDS, VOLTS, option

_NS = SECONDS._replace(example="1.5ms", power=-9, bare=-6)


def _help(option: str) -> str:
    """Joins an option's help from each family that takes it."""
    found = {name: facts.check_options.get(option) for name, facts in families().items()}
    return " ".join(f"{name}: {each.help}." for name, each in found.items() if each)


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
        yield lambda done: note(f"\r{label} {done:4.0%}", nl=False)
    finally:
        note(f"\r{' ' * (len(label) + 5)}\r", nl=False)


@command()
def check(
    context: typer.Context,
    console: Console,
    capture: Annotated[Path, typer.Argument(metavar="CAPTURE", help="A sigrok .sr, VCD or CSV file.")],
    part: Annotated[str, option("PART", f"{CHOICES}.")],
    signal: Annotated[
        list[str] | None, option("SIGNAL=CHANNEL", "Where a signal is. May be repeated.")
    ] = None,
    plot: Annotated[Path | None, option("FILE", "Draw the wires, currents and faults: .svg or .png.")] = None,
    start: Annotated[
        float | None,
        _NS.option("TIME", "List and draw from here, as in 1.5ms. A bare number is µs.", "--from"),
    ] = None,
    end: Annotated[float | None, _NS.option("TIME", "List and draw up to here.", "--to")] = None,
    from_reset: Annotated[
        bool, typer.Option("--from-reset", help="The chip starts fresh from power-on or shutdown.")
    ] = False,
    slow_edges: Annotated[
        bool, typer.Option("--slow-edges", help="You know that every pulse outlasts a sample.")
    ] = False,
    sample_rate: Annotated[
        float | None, HZ.option("RATE", "For a file that does not say, as in 24MHz.")
    ] = None,
    time_unit: Annotated[
        str | None, option("UNIT", "Of a CSV's times, if it does not say: s, ms, us or ns.")
    ] = None,
    threshold: Annotated[
        float | None, VOLTS.option("VOLTS", "Where a scope's trace makes an edge. Default: mid-swing.")
    ] = None,
    address: Annotated[str | None, option("N", _help("address"))] = None,
    rset: Annotated[float | None, OHMS.option("OHMS", _help("rset"))] = None,
    burst_step: Annotated[int | None, option("1|2", _help("burst_step"))] = None,
    gsclk_hz: Annotated[float | None, HZ.option("RATE", _help("gsclk_hz"))] = None,
    additive: Annotated[bool, typer.Option("--additive", help=_help("additive"))] = False,
    rows_count: Annotated[bool, typer.Option("--rows-count", help=_help("rows_count"))] = False,
    flash_load: Annotated[float | None, MA.option("MA", _help("flash_load"))] = None,
) -> None:
    """Hold an analyser's or a scope's capture to a chip's datasheet.

    Prints what the chip did and each broken rule. Exits with 0 when the capture is clean, 1 when a rule is
    broken, and 2 when it cannot be read or its sampling is too coarse to tell.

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

    facts = facts_of(part)  # A mistyped part or option is refused before the long read.
    check_output("--plot", plot, (".png", ".svg"), capture)
    from_ns, to_ns = (None if ns is None else round(ns) for ns in (start, end))
    signals = _pairs(signal or [])
    options = {name: context.params[name] for each in families().values() for name in each.check_options}
    options |= {"signals": signals, "from_reset": from_reset, "slow_edges": slow_edges}
    options["address"] = _address(address)
    try:
        with _progress("Reading") as progress:
            captured = read_capture(
                capture,
                sample_rate=sample_rate,
                time_unit=time_unit,
                threshold=threshold,
                choose=partial(signal_candidates, facts, signals),
                progress=progress,
            )
        with _progress("Checking") as progress:
            report = check_capture(captured, part, from_ns=from_ns, to_ns=to_ns, progress=progress, **options)
        if threshold is not None and not any(captured.channels[n].analog for n in report.signals.values()):
            report.notes.append("--threshold had no effect, as no signal was captured in volts.")
        if plot and (cut := plot_report(captured, report, plot, from_ns, to_ns)):
            report.notes.append(cut)
        for text in (json_pieces if console.as_json else text_pieces)(report):
            typer.echo(text, nl=False)
    except MemoryError:
        raise MemoryError(
            f"{capture}: this computer ran out of memory: export a shorter stretch, or only the chip's wires"
        ) from None
    raise typer.Exit(1 if report.broken else 2 if report.too_coarse else 0)


@command()
def install_decoder(
    to: Annotated[Path | None, option("FOLDER", "A folder of decoders. Default: the user's own.")] = None,
) -> None:
    """Add the S²Cwire and AS²Cwire decoder to PulseView and sigrok-cli.

    \b
    Examples:
      aatled install-decoder
      aatled install-decoder --to decoders
    """
    from ..check.pulseview import install, user_folder

    target = install(to or user_folder())
    typer.echo(f"Installed the decoder in {target}. Restart PulseView, and add the decoder S²Cwire.")
    if to:
        typer.echo(f"If sigrok does not look there by itself, set SIGROKDECODE_DIR to {to.resolve()}.")
