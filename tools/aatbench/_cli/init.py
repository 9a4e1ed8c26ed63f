"""`init`."""

import json
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ._app import app
from ._errors import one_line_errors
from ._options import DEFAULT_BOARD
from ._quantities import LED_MA, OHMS, SECONDS, VOLTS, Quantity, tidy

if TYPE_CHECKING:
    from .._parts.facts import Question

_QUANTITIES = {
    "": Quantity("", "2"),
    "mA": LED_MA,
    "V": VOLTS,
    "ohm": OHMS,
    "ms": SECONDS._replace(example="50ms", power=-3, bare=-3),
}


@app.command()
def init(
    parts: Annotated[
        list[str],
        typer.Argument(metavar="PART", help="A part such as AAT3104-2, or NAME=PART to name the chip."),
    ],
    with_app: Annotated[bool, typer.Option("--app", help="Also write a main.py and its test.")] = False,
    pico: Annotated[
        str | None, typer.Option("--pico", metavar="PICO", help="Which Pico it is, such as pico or pico2-w.")
    ] = None,
) -> None:
    """Write a board file for your parts, and show the wiring.

    On a terminal it asks about the Pico and the LEDs. Elsewhere it takes cautious limits. It never
    overwrites a file.

    \b
    Examples:
      aatled init AAT3104
      aatled init keypad=AAT3104-2 camera=AAT2860-3 --pico pico-w
      aatled init AAT2400 AAT2400 --app
    """
    from .._lab.init import check_absent, make_board, write_files
    from .._lab.wiring import chip_sides, table
    from ..board import read_board

    ask = _ask if _on_terminal() else None
    with one_line_errors():
        check_absent(with_app)
        if ask:
            typer.echo("Enter takes the answer in brackets. Nothing is written until the end.", err=True)
        board = make_board(parts, pico, ask)
        written = write_files(board, with_app)
        file = read_board(DEFAULT_BOARD)
    sections = [table(file), *chip_sides(file), f"Wrote {', '.join(written)}."]
    if not ask:
        sections.append(_assumed(board, {key for _, _, key in file.pins()}))
    steps = {
        "aatled flash": "hold BOOTSEL while you plug in a new Pico",
        "aatled bringup": "tests each chip and lights it dimly; --sim needs no hardware",
    }
    if with_app:
        steps |= {
            "aatled run": "runs main.py; --sim needs no hardware",
            "pytest": "tests it with no hardware",
        }
    lines = [f"  {command:16}{what}" for command, what in steps.items()]
    sections.append("\n".join(["Next, wire it with all power off. Power the chips first, and then:", *lines]))
    typer.echo("\n" * bool(ask) + "\n\n".join(sections))


def _on_terminal() -> bool:
    return sys.stdin.isatty()


def _assumed(board: dict[str, Any], pin_keys: set[str]) -> str:
    lines = ["With no terminal to ask on, init took cautious limits. Put your own figures in board.json:"]
    for name, chip in board["chips"].items():
        guessed = {key: chip[key] for key in chip if key not in {"part", "bus", "address", *pin_keys}}
        lines.append(f"  {name}: {json.dumps(guessed)[1:-1]}")
    lines.append('If several outputs feed one LED, add "parallel", or that LED gets its limit from each.')
    return "\n".join(lines)


def _ask(question: "Question", check: Callable[[Any], object]) -> Any:
    if isinstance(question.default, bool):
        return typer.confirm(question.text, default=question.default, err=True)

    def read(text: str) -> Any:
        try:
            choices, quantity = question.choices, _QUANTITIES[question.unit]
            answer = _choice(text, choices) if choices else tidy(quantity.parse(text))
            check(answer)
        except ValueError as error:
            raise typer.BadParameter(str(error)) from None
        return answer

    if question.choices:
        text, default = f"{question.text} ({', '.join(question.choices)})", question.default
    else:
        text, default = question.text, f"{question.default:g} {question.unit}".strip()
    return typer.prompt(text, default, value_proc=read, err=True)


def _choice(text: str, choices: tuple[str, ...]) -> str:
    """Reads a choice in either case. A variant's number will do, and "Pico 2 W" is "pico2-w"."""
    typed = "".join(text.lower().replace("-", " ").split())
    for choice in choices:
        if typed == choice.lower().replace("-", "") or (typed.isdigit() and choice.endswith(f"-{typed}")):
            return choice
    raise ValueError(f"type one of {', '.join(choices)}")
