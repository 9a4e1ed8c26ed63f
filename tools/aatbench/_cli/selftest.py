"""`aatled selftest`: runs the firmware's checks, and says what they prove."""

from typing import TYPE_CHECKING, Annotated

import typer

from ._app import app
from ._console import progress
from ._errors import one_line_errors
from ._options import BoardFile, Json, Port, Sim, open_link, report

if TYPE_CHECKING:
    from .._pico.client import Client

_HEADINGS = {
    "pico": "These prove only the Pico's own waveform. A single-wire chip cannot answer; look at its LEDs:",
    "chip": "These prove that the chip answers, not that its LEDs light:",
    "leds": "These prove that current flows through each string of LEDs:",
}


@app.command()
def selftest(
    strings: Annotated[
        bool,
        typer.Option(
            "--strings",
            help="Also find an AAT2400's open and shorted strings. Each lights briefly at its limit.",
        ),
    ] = False,
    port: Port = None,
    sim: Sim = False,
    board: BoardFile = None,
    as_json: Json = False,
) -> None:
    """Check the Pico's pulses and the chips that can answer.

    Without --strings it lights LEDs only at their lowest step. It fires no flash and leaves the regulators
    alone. Every LED is off afterwards, also after Ctrl-C. The exit status is 1 if a check fails.

    \b
    aatled selftest
    aatled selftest --strings
    aatled selftest --sim --board examples/board.json --json
    """
    from .._pico.client import Client

    with one_line_errors(), open_link(port, sim, board) as link:
        client = Client(link)
        found = client.self_test()
        if strings:
            found += _string_checks(client)
    checks = [{key: each[key] for key in ("chip", "check", "result", "proves", "detail")} for each in found]
    results = [check["result"] for check in checks]
    report(as_json, {"ok": "failed" not in results, "checks": checks}, _text(checks, results, sim))
    if "failed" in results:
        raise typer.Exit(1)


def _string_checks(client: "Client") -> list[dict[str, str]]:
    from .._lab.strings import check_strings

    chips = [
        name
        for name in sorted(client.board.chips, key=lambda name: (len(name), name))
        if client.strings(name)
    ]
    found = [(name, *check_strings(client, name)) for name in progress(chips, "Testing strings")]
    return [
        {"chip": chip, "check": "strings", "result": result, "proves": "leds", "detail": detail}
        for chip, result, detail in found or [("board", "not checked", "no AAT2400 is there to test")]
    ]


def _text(checks: list[dict[str, str]], results: list[str], sim: bool) -> str:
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
