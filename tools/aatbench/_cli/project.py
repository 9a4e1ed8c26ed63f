"""`demo`, `init` and `wiring`, which need no Pico."""

import json
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from .._parts.facts import Question
from ._command import DEFAULT_BOARD, BoardFile, command, needed_board
from ._console import Console, check_output, note, on_terminal
from ._quantities import LED_MA, MS, OHMS, VOLTS, Quantity, option

_PICTURE = Path("build/demo.png")
_QUANTITIES = {"": Quantity("", "2"), "mA": LED_MA, "V": VOLTS, "ohm": OHMS, "ms": MS}


@command()
def demo(
    picture: Annotated[Path, option("FILE", "Draw the wires and currents: .png or .svg.")] = _PICTURE,
    vcd: Annotated[Path | None, option("FILE", "Also save every wire, for PulseView or GTKWave.")] = None,
) -> None:
    """Drive all five chip families on a fake Pico.

    Needs no hardware. Fails if a driver and its chip's model disagree, or a datasheet rule is broken.

    \b
    Examples:
      aatled demo
      aatled demo --picture demo.svg
      aatled demo --vcd demo.vcd
    """
    from ..demo import demo_bench, run
    from ..picture import draw
    from ..vcd import write_vcd

    check_output("--picture", picture, (".png", ".svg"))
    check_output("--vcd", vcd, (), picture)
    with demo_bench() as bench:
        report = run(bench)
    typer.echo("\n".join(report.lines))
    draw(report.traces, picture)
    typer.echo(f"Wires and currents: {picture}")
    if vcd is not None:
        write_vcd(bench.pico.circuit, vcd, bench.pico.now_ns)
        typer.echo(f"Every edge: {vcd}")
    if report.mismatches or report.broken_rules:
        raise typer.Exit(1)


@command()
def init(
    parts: Annotated[
        list[str],
        typer.Argument(metavar="PART", help="A part such as AAT3104-2, or NAME=PART to name the chip."),
    ],
    with_app: Annotated[bool, typer.Option("--app", help="Also write a main.py and its test.")] = False,
    pico: Annotated[str | None, option("PICO", "Which Pico it is, such as pico or pico2-w.")] = None,
    panel: Annotated[str | None, option("COLSxROWS", "Make a panel, with all the AAT2400s it needs.")] = None,
) -> None:
    """Write a board file for your parts, and show the wiring.

    On a terminal it asks about the Pico and the LEDs. Elsewhere it takes cautious limits. It never
    overwrites a file.

    \b
    Examples:
      aatled init AAT3104
      aatled init keypad=AAT3104-2 camera=AAT2860-3 --pico pico-w
      aatled init AAT2400 --panel 8x6 --app
    """
    from .._lab.init import check_absent, make_board, write_files
    from .._lab.wiring import chip_sides, table
    from ..board import read_board

    ask = _ask if on_terminal() else None
    check_absent(with_app)
    if ask:
        note("Enter takes the answer in brackets. Nothing is written until the end.")
    try:
        board = make_board(parts, pico, ask, panel)
    except KeyboardInterrupt:
        raise typer.Abort from None
    written = write_files(board, with_app)
    file = read_board(DEFAULT_BOARD)
    sections = [table(file), *chip_sides(file), f"Wrote {', '.join(written)}."]
    if not ask:
        sections.append(_assumed(board, {key for _, _, key in file.pins()}))
    steps = {
        "aatled flash": "hold BOOTSEL while you plug in a new Pico",
        "aatled bringup": "tests each chip and lights it dimly; --sim needs no hardware",
    }
    if panel:
        steps["aatled play walk"] = "lights each zone in turn; `aatled wiring` lists their chips and pins"
    if with_app:
        steps["aatled run"] = "runs main.py; --sim needs no hardware"
        steps["pytest"] = "tests it with no hardware"
    lines = [f"  {command:18}{what}" for command, what in steps.items()]
    sections.append("\n".join(["Next, wire it with all power off. Power the chips first, and then:", *lines]))
    typer.echo("\n" * bool(ask) + "\n\n".join(sections))


def _assumed(board: dict[str, Any], pin_keys: set[str]) -> str:
    lines = ["With no terminal to ask on, init took cautious limits. Put your own figures in board.json:"]
    for name, chip in board["chips"].items():
        guessed = {key: chip[key] for key in chip if key not in {"part", "bus", "address", *pin_keys}}
        lines.append(f"  {name}: {json.dumps(guessed)[1:-1]}")
    lines.append('If several outputs feed one LED, add "parallel", or that LED gets its limit from each.')
    return "\n".join(lines)


def _ask(question: Question, check: Callable[[Any], object]) -> Any:
    console, (text, default, unit, choices) = Console(as_json=True), question  # JSON mode asks on stderr.
    if isinstance(default, bool):
        return console.yes(text, default)

    def read(typed: str) -> Any:
        answer = _choice(typed, choices) if choices else _QUANTITIES[unit].parse(typed)
        check(answer)
        return answer

    if choices:
        text += f" ({', '.join(choices)})"
    else:
        default = f"{default:g} {unit}".strip()
    return console.ask(text + (f" [{default}]" if default else ""), read, default, insist=True)


def _choice(text: str, choices: tuple[str, ...]) -> str:
    """Reads a choice in either case. A variant's number will do, and "Pico 2 W" is "pico2-w"."""
    typed = "".join(text.lower().replace("-", " ").split())
    for choice in choices:
        if typed == choice.lower().replace("-", "") or (typed.isdigit() and choice.endswith(f"-{typed}")):
            return choice
    raise ValueError(f"type one of {', '.join(choices)}")


@command()
def wiring(console: Console, board: BoardFile = None) -> None:
    """Check a board file, and show what to wire where.

    \b
    Examples:
      aatled wiring
      aatled wiring --board examples/panel.json --json
    """
    from .._lab.wiring import chip_sides, pin_out, straps, table, wires, zone_table, zones
    from ..board import read_board

    checked = read_board(needed_board(board))
    panels = zones(needed_board(board)) if checked.panels else {}
    data = {"wires": [asdict(wire) for wire in wires(checked)], "straps": straps(checked)}
    sections = [
        table(checked),
        *chip_sides(checked),
        *map(zone_table, panels, panels.values()),
        pin_out(checked),
    ]
    console.report(data | ({"zones": panels} if panels else {}), "\n\n".join(sections))
