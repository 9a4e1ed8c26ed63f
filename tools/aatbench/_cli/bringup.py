"""`bringup`."""

import itertools
import json
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ._app import app
from ._command import INTERRUPTED
from ._console import Console, check_writable
from ._errors import one_line_errors
from ._options import BoardFile, Json, Port, Sim, needed_board, open_link, report

if TYPE_CHECKING:
    from .._lab.bringup import BoardBringup

_WELCOME = """\
Each chip gets a checklist, its self-test, a little light and its datasheet's open points.
Unplug the Pico before you change a signal's wire. Ctrl-C or q stops, with every LED dark."""
_SIMULATED = "This is the fake Pico. Enter answers with what the chip's model shows."


@app.command()
def bringup(
    chips: Annotated[list[str] | None, typer.Argument(help="Default: every chip of the board file.")] = None,
    path: Annotated[
        Path | None,
        typer.Option("--report", metavar="FILE", help="The Markdown report. Default: a new bringup-N.md."),
    ] = None,
    port: Port = None,
    sim: Sim = False,
    board: BoardFile = None,
    as_json: Json = False,
) -> None:
    """Be guided through a new board, chip by chip.

    Settles the datasheets' open points, and offers to write the options that follow into the board file.
    Run `aatled flash` first. It keeps to the limits, asks before any flash and leaves every LED dark.
    The exit status is 1 if a check fails.

    \b
    Examples:
      aatled bringup
      aatled bringup camera --report camera.md
      aatled bringup --sim --board examples/board.json
    """
    from .._lab.bringup import BoardBringup, markdown
    from ..board import read_board

    path = path or _new_report()
    console, stop, outcome = Console(as_json), None, "Nothing was written to the board file."
    console.unattended = sim
    with one_line_errors():
        board = needed_board(board)
        file = read_board(board)
        if unknown := [name for name in chips or () if name not in file.chips]:
            raise ValueError(f"{board} has no chip {unknown[0]!r}, only {', '.join(file.chips)}")
        check_writable(path, board)
        with open_link(port, sim, board if sim else None) as link:
            session = BoardBringup(link, file, console)
            console.say(f"{_WELCOME}\n{_SIMULATED}" if sim else _WELCOME)
            try:
                session.run(list(dict.fromkeys(chips or file.chips)))
                outcome = _offer(session, board, console, sim) or outcome
            except (KeyboardInterrupt, OSError, ValueError, MemoryError) as error:
                stop = error
        record = _record(session, board, stop) | {"outcome": outcome, "report": str(path)}
        path.write_text(markdown(record), "utf-8")
        report(as_json, record, f"\n{record['summary']} {outcome}\nThe report is in {path}.")
        if isinstance(stop, Exception):
            raise stop
    raise typer.Exit(INTERRUPTED if stop else int(not record["ok"]))


def _new_report() -> Path:
    paths = (Path(f"bringup-{number}.md") for number in itertools.count(1))
    return next(path for path in paths if not path.exists())


def _offer(session: "BoardBringup", board: Path, console: Console, sim: bool) -> str | None:
    """Offers to write the options into the board file. Returns the outcome, or None if that is declined."""
    from .._lab.rewrite import save

    if not (options := session.options()):
        return "The board file needs no change."
    console.say("\nThese options follow" + (", for the models and not for real chips:" if sim else ":"))
    for key, (value, why) in options.items():
        console.say(f'  {key.name}: "{key.option}": {json.dumps(value)}\n    {why}')
    if not console.yes(f"Write them into {board}?", False):
        return None
    backup = save(board, {key: value for key, (value, _) in options.items()})
    return f"Wrote {board}, and kept the old one as {backup}. `aatled flash` puts it on the Pico."


def _record(session: "BoardBringup", board: Path, stop: BaseException | None) -> dict[str, Any]:
    verdicts = [result.verdict for chip in session.chips for _, result in chip.results]
    counts = ", ".join(
        f"{verdicts.count(each)} {each}" for each in ("passed", "settled", "failed", "not checked")
    )
    stopped = f" Stopped early: {str(stop) or 'interrupted'}." if stop else ""
    return {
        "board": str(board),
        "time": datetime.now().astimezone().isoformat(" ", "minutes"),
        "ok": not stop and "failed" not in verdicts,
        "complete": not stop,
        "summary": f"{counts}.{stopped}",
        "versions": session.versions,
        "chips": {
            chip.name: {
                "part": chip.spec["part"],
                "checks": [
                    {"check": name, "verdict": each.verdict, "detail": each.detail}
                    for name, each in chip.results
                ],
                "answers": [{"question": question, "answer": answer} for question, answer in chip.answers],
            }
            for chip in session.chips
        },
        "options": [
            key._asdict() | {"value": value, "why": why} for key, (value, why) in session.options().items()
        ],
    }
