"""`status` and `selftest`: what is lit, what is in trouble, and what the checks prove."""

from functools import partial
from typing import Annotated, Any

import typer

from .._pico.client import Client
from .._pico.remote import RemotePico
from ._command import PicoChoice, command
from ._console import Console, progress

_HEADINGS = {
    "pico": "These prove only the Pico's own waveform. A single-wire chip cannot answer; look at its LEDs:",
    "chip": "These prove that the chip answers, not that its LEDs light:",
    "leds": "These prove that current flows through each string of LEDs:",
}


@command()
def status(pico: PicoChoice, console: Console) -> None:
    """Show each light, flash and regulator, and any trouble.

    Fails after the report if a chip is absent, in trouble or has a fault.

    \b
    Examples:
      aatled status
      aatled status --json
    """
    with pico.open() as link:
        live = Client(link).board
        # Chips are asked one at a time, since the Pico's heap cannot hold the report on a whole panel.
        chips = {name: chip.status() for name, chip in sorted(live.chips.items())}
        panels = {name: panel.status() for name, panel in sorted(live.panels.items())}
        errors, info = live.errors, RemotePico(link).info
    lines = []
    for name, chip in chips.items():
        if chip.get("faults"):
            chip["faults"] = [fault._asdict() for fault in chip["faults"]]
        lines += _chip_lines(name, chip)
    for name, panel in panels.items():
        lines.append(f"{name}: {panel['size'][0]} x {panel['size'][1]} zones")
    unseen = _unseen_by_status(chips)
    console.report(
        {"chips": chips, "panels": panels, "errors": errors, "not_checked": unseen, "pico": info},
        "\n".join([*lines, *errors.values(), *(f"Not checked: {each}." for each in unseen)]),
    )
    troubled = [name for name, chip in chips.items() if chip["trouble"] or chip.get("faults")]
    if troubled or errors:
        raise OSError(f"trouble with {', '.join([*troubled, *errors])}")


def _unseen_by_status(chips: dict[str, Any]) -> list[str]:
    unseen = ["the currents and voltages, which are those that were sent and not measurements"]
    pairs = {name: chip["faults"] for name, chip in chips.items() if "faults" in chip}
    if silent := [name for name, faults in pairs.items() if faults is None]:
        unseen.append(f"heat and open strings on {', '.join(silent)}, which cannot be read")
    if pairs:
        unseen.append("shorted strings, and open ones that are dark. `aatled selftest --strings` finds them")
    return unseen


def _chip_lines(name: str, chip: dict[str, Any]) -> list[str]:
    rows = {}
    for output in sorted(chip["lights"], key=lambda output: (output[:2], len(output), output)):  # cs2, cs10
        light = chip["lights"][output]
        notes = [_level(light["ma"], "mA"), light["effect"], light["effect_error"]]
        if light["limit_ma"] is not None:
            notes.append(f"limit {light['limit_ma']:g} mA")
        if light["why_dark"] not in ("it is set to 0", chip["trouble"]):
            notes.append(light["why_dark"])
        rows[output] = ", ".join(filter(None, notes))
    if "flash" in chip:
        rows["flash"] = chip["flash"]["state"]
    rows |= {output: _level(volts, "V") for output, volts in sorted(chip.get("volts", {}).items())}
    lines = [f"{name}: {chip['part']}" + (f", {chip['trouble']}" if chip["trouble"] else "")]
    lines += [f"  {f'{name}.{output}':<16} {text}" for output, text in rows.items()]
    for fault in chip.get("faults") or ():
        place = fault["die"] if fault["channel"] is None else f"cs{fault['channel'] + 1}"
        lines.append(f"  fault on {place}: {fault['kind']}")
    return lines


def _level(value: float | None, unit: str) -> str:
    return "unknown" if value is None else f"{value:g} {unit}" if value else "off"


@command()
def selftest(
    pico: PicoChoice,
    console: Console,
    strings: Annotated[
        bool,
        typer.Option(
            "--strings",
            help="Also find an AAT2400's open and shorted strings. Each lights briefly at its limit.",
        ),
    ] = False,
) -> None:
    """Check the Pico's pulses and the chips that can answer.

    Without --strings it lights LEDs only at their lowest step. It fires no flash and leaves the regulators
    alone. Every LED is off afterwards, also after Ctrl-C. The exit status is 1 if a check fails, and 2
    if one could not be made.

    \b
    aatled selftest
    aatled selftest --strings
    aatled selftest --sim --board examples/board.json --json
    """
    with pico.open() as link:
        client = Client(link)
        found, names = client.self_test(), client.board.chips
        if strings:
            from .._lab.checks import string_checks

            found += string_checks(client, partial(progress, doing="Testing strings"))
    checks = [{key: each[key] for key in ("chip", "check", "result", "proves", "detail")} for each in found]
    results = [check["result"] for check in checks]
    # Only a chip's own row counts: `--strings` on a board with no AAT2400 is not an unknown result.
    unknown = any(check["result"] == "not checked" and check["chip"] in names for check in checks)
    exit_status = 1 if "failed" in results else 2 if unknown else 0
    unseen = ["the current in the LEDs, which `aatled sweep` measures", "flashes and regulators"]
    if not strings and any(check["check"] == "registers" for check in checks):
        unseen.append("open and shorted strings, which --strings finds")
    text = f"{_checks_text(checks, results, pico.sim)}\nNot checked: {'; '.join(unseen)}."
    console.report({"ok": not exit_status, "checks": checks, "not_checked": unseen}, text)
    raise typer.Exit(exit_status)


def _checks_text(checks: list[dict[str, str]], results: list[str], sim: bool) -> str:
    lines = []
    width = max((len(check["chip"]) for check in checks), default=0)
    for proves, heading in _HEADINGS.items():
        rows = [
            f"  {check['result'].replace('failed', 'FAILED'):11}  {check['chip']:{width}}  "
            f"{check['check']:11}  {check['detail']}"
            for check in checks
            if check["proves"] == proves
        ]
        lines += [heading, *rows, ""] if rows else []
    counts = ", ".join(f"{results.count(each)} {each}" for each in ("passed", "failed", "not checked"))
    unreached = sorted({check["chip"] for check in checks if check["check"] in ("start-up", "goes dark")})
    but = f", except perhaps those of {', '.join(unreached)}" if unreached else ""
    lines.append(f"{counts}{' on the fake Pico' if sim else ''}.")
    return "\n".join([*lines, f"Every LED is off{but}. The regulators are as they were."])
