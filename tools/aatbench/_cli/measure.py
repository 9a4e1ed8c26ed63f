"""`bringup`, `sweep` and `calibrate`, which measure a board with a person or a meter."""

import itertools
import re
from collections.abc import Collection
from contextlib import nullcontext
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from .._lab import sweep as sweeping
from .._lab.calibrate import Calibration, even_out, uniformity_on_models
from .._lab.luminance import read_grid
from .._lab.meter import open_meter
from .._pico.client import Client
from ._command import DEFAULT_BOARD, INTERRUPTED, BoardFile, PicoChoice, command, needed_board
from ._console import Console, check_output
from ._quantities import FRACTION, SECONDS, option

_WELCOME = """\
Each chip gets a checklist, its self-test, a little light and its datasheet's open points.
Unplug the Pico before you change a signal's wire. Ctrl-C or q stops, with every LED dark."""
_SIMULATED = "This is the fake Pico. Enter answers with what the chip's model shows."
_LONGEST_S = 3600


@command()
def bringup(
    pico: PicoChoice,
    console: Console,
    chips: Annotated[list[str] | None, typer.Argument(help="Default: every chip of the board file.")] = None,
    path: Annotated[
        Path | None, option("FILE", "The Markdown report. Default: a new bringup-N.md.", "--report")
    ] = None,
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

    board = needed_board(pico.board)
    file = read_board(board)
    if unknown := [name for name in chips or () if name not in file.chips]:
        raise ValueError(f"{board} has no chip {unknown[0]!r}, only {', '.join(file.chips)}")
    path = path or next(each for n in itertools.count(1) if not (each := Path(f"bringup-{n}.md")).exists())
    check_output("--report", path, (), board)
    console.unattended, stop, outcome = pico.sim, None, "Nothing was written to the board file."
    with replace(pico, board=board if pico.sim else None).open() as link:
        session = BoardBringup(link, file, console)
        console.say(f"{_WELCOME}\n{_SIMULATED}" if pico.sim else _WELCOME)
        try:
            session.run(list(dict.fromkeys(chips or file.chips)))
            outcome = session.offer_options(board) or outcome
        except (KeyboardInterrupt, OSError, ValueError, MemoryError) as error:
            stop = error
    record = session.record(board, stop) | {"outcome": outcome, "report": str(path)}
    path.write_text(markdown(record), "utf-8")
    console.report(record, f"\n{record['summary']} {outcome}\nThe report is in {path}.")
    if isinstance(stop, Exception):
        raise stop
    raise typer.Exit(INTERRUPTED if stop else int(not record["ok"]))


@command()
def sweep(
    pico: PicoChoice,
    console: Console,
    name: Annotated[str, typer.Argument(help="A light, such as lcd.main, or a zone, such as wall.3,2.")],
    meter: Annotated[
        str | None, option("RESOURCE", "A SCPI multimeter, as VISA names it. Default: you type.")
    ] = None,
    dwell: Annotated[float, SECONDS.option("TIME", "The wait before each reading.")] = 0.5,
    tolerance: Annotated[
        Any, FRACTION.option("PERCENT", "For the steps that have none in the datasheet.")
    ] = "25%",
    vary: Annotated[
        Literal["gs", "dot"] | None,
        typer.Option(case_sensitive=False, help="On an AAT2400: the register. Default: gs."),
    ] = None,
    points: Annotated[int | None, option("N", "On an AAT2400: how many values. Default: 16.", min=2)] = None,
    csv: Annotated[Path | None, option("FILE", "Save the rows as they come.")] = None,
    plot: Annotated[Path | None, option("FILE", "Draw them: .png, .svg or .pdf.")] = None,
    query: Annotated[str, option("SCPI", "What gets a reading in amperes.")] = "MEAS:CURR:DC?",
    timeout: Annotated[float, SECONDS.option("TIME", "The meter's time to answer.")] = 5,
    baud: Annotated[int | None, option("N", "Of a serial meter. Default: 9600.", min=1)] = None,
    line_end: Annotated[
        Literal["lf", "cr", "crlf"],
        typer.Option(case_sensitive=False, help="What the meter needs after a query."),
    ] = "lf",
    save: Annotated[bool, typer.Option("--save", help="Write the readings into the board file.")] = False,
) -> None:
    """Measure a light at each step, up to its limit.

    Put a meter in series with one of its LEDs first. With --sim and no meter, the chip's model is read.
    The light is dark afterwards. Exits with 1 if a step fails or none is read, 2 on an
    error and 130 on Ctrl-C, and keeps the rows so far.

    \b
    Examples:
      aatled sweep keypad.main --csv keypad.csv --plot keypad.png
      aatled sweep strip.cs1 --vary dot --points 32 --meter TCPIP::HOST::5025::SOCKET
      aatled sweep camera.main --save
      aatled sweep phone.main --sim
    """
    if not (0 <= dwell <= _LONGEST_S and 0 < timeout <= _LONGEST_S):
        raise ValueError("--dwell and --timeout must be from 0 to an hour")
    if tolerance < 0:
        raise ValueError("--tolerance takes a percentage from 0% up")
    check_output("--csv", csv, (), pico.board or DEFAULT_BOARD)
    check_output("--plot", plot, (".png", ".svg", ".pdf"), csv, pico.board or DEFAULT_BOARD)
    ending, stop = line_end.replace("cr", "\r").replace("lf", "\n"), None
    board = needed_board(pico.board) if save else None
    if board and not pico.sim:
        pico = replace(pico, board=None)
    metering = open_meter(meter, query, timeout, baud, ending) if meter else nullcontext()
    with metering as instrument, pico.open() as link:
        client = Client(link)
        plan = sweeping.plan(client, name, vary, points)
        if board:
            sweeping.check_board(board, plan)
        read: sweeping.Reader
        if instrument:
            source, read = instrument.identity, lambda _: instrument.read_ma()
        elif model := pico.sim and client.model(plan.chip):
            source, read = "the chip's model", lambda _: sum(map(model.ma, plan.outputs))
        else:
            source, read = "typed readings", lambda ma: console.number(f"At {ma:g} mA, the meter reads", "mA")
        title = f"{name} ({plan.part}{', on the fake Pico' if pico.sim else ''}), from {source}"
        table = _Table(plan, f"{100 * tolerance:g} %", console, csv)
        table.begin(title)
        try:
            sweeping.run(client, plan, dwell, tolerance, read, table.add)
        except (KeyboardInterrupt, OSError, ValueError) as error:
            stop = error
    if plot and table.rows:
        sweeping.plot(plot, table.rows, title)
    rows, saved = table.rows, None
    if board and not stop:
        try:
            if pico.sim and not meter and sweeping.undoes_measurement(rows):
                raise ValueError(f"the model's nominal readings would replace the measured_ma of {name}")
            saved = sweeping.save(board, plan, rows)
        except (OSError, ValueError) as error:
            stop = error
    read_any, failed = any(r.measured_ma is not None for r in rows), any(r.verdict == "fail" for r in rows)
    ok, unchecked = read_any and not (failed or stop), sweeping.not_checked(plan, rows)
    data = {"name": name, "part": plan.part, "source": source, "complete": stop is None, "ok": ok}
    lines = [table.summary([path for path in (csv, plot) if path]), f"Not checked: {'; '.join(unchecked)}."]
    lines += [] if read_any or failed else ["Nothing was read, so the verdict is unknown."]
    lines += [saved or f"Nothing was written to {board}."] if board else []
    console.report(
        data | {"not_checked": unchecked, "saved": saved, "rows": list(map(asdict, rows))}, "\n".join(lines)
    )
    if isinstance(stop, Exception):
        raise stop
    raise typer.Exit(INTERRUPTED if stop else int(not ok))


@dataclass
class _Table:
    """Shows and saves each row as it comes."""

    plan: sweeping.Plan
    tolerance: str
    console: Console
    csv: Path | None
    rows: list[sweeping.Row] = field(default_factory=list)

    def begin(self, title: str) -> None:
        self.console.say(f"{title}: {len(self.plan.steps)} steps")
        expected = "Saved mA" if self.plan.measured else "Nominal mA"
        self._line("Step", "Scale", self.plan.code_name, expected, "Measured mA", "Error %", "Verdict")

    def add(self, row: sweeping.Row) -> None:
        self.rows.append(row)
        if self.csv:
            sweeping.append_csv(self.csv, row, first=len(self.rows) == 1)
        reading, verdict = ("-", "-"), (row.verdict or "").replace("fail", "FAIL")
        if row.measured_ma is not None:
            reading = f"{row.measured_ma:.4g}", f"{row.error_pct:+.1f}"
        if row.problem:
            verdict += f", {row.problem}"
        elif row.within_tolerance is not None:
            verdict = f"{'within' if row.within_tolerance else 'FAIL, not within'} {self.tolerance}"
        elif verdict:
            verdict += f" (datasheet: {row.least_ma:g} to {row.most_ma:g})"
        step = f"{len(self.rows)}/{len(self.plan.steps)}"
        self._line(step, str(row.scale), str(row.code), f"{row.expected_ma:g}", *reading, verdict)

    def summary(self, paths: list[Path]) -> str:
        judged = [row for row in self.rows if row.measured_ma is not None or row.problem]
        failed = sum(row.verdict == "fail" for row in judged)
        saved = f" Saved {' and '.join(map(str, paths))}." if paths and self.rows else ""
        return f"Of {len(self.plan.steps)} steps, {len(judged) - failed} passed and {failed} failed.{saved}"

    def _line(self, *cells: str) -> None:
        scale = "{1:>7}" if self.plan.steps[0].scale else ""
        self.console.say(("{0:>9}" + scale + "{2:>6}{3:>12}{4:>13}{5:>9}  {6}").format(*cells).rstrip())


@command()
def calibrate(
    console: Console,
    panel: Annotated[str, typer.Argument(help="A panel of the board file.")],
    file: Annotated[
        Path, typer.Argument(help="A CSV file with each zone's luminance: a grid, or rows of x,y,Lv.")
    ],
    ignore: Annotated[list[str] | None, option("X,Y", "A zone to leave as it is. May be repeated.")] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="It was measured without the board file's present calibration.")
    ] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show the result.")] = False,
    sim: Annotated[bool, typer.Option("--sim", help="Also try the factors on the fake Pico.")] = False,
    board: BoardFile = None,
) -> None:
    """Even a panel out, from its measured luminances.

    Light it with `aatled set PANEL 50%`, and measure each zone in any one unit. The factors go into the
    board file, which is first kept as a .bak file. Needs no Pico: `aatled flash` installs the result.

    \b
    Examples:
      aatled calibrate wall luminance.csv
      aatled calibrate wall luminance.csv --ignore 3,2 --dry-run
    """
    from .._lab.rewrite import SAVED, Key, earlier_values, save
    from ..board import read_board

    path, key = needed_board(board), Key("panels", panel, "calibration")
    panels = read_board(path).panels
    if panel not in panels:
        others = f", only {', '.join(panels)}" if panels else ': add one under "panels"'
        raise ValueError(f"{path} has no panel {panel!r}{others}")
    size = panels[panel]["cols"], panels[panel]["rows"]
    with PicoChoice(sim=True, board=path).open() as link:  # The firmware knows which zones have LEDs.
        client = Client(link)
        zones = client.zones(panel)
        measured = read_grid(file, size, _measured_zones(zones, ignore or []))
        present = None if replace else panels[panel].get("calibration")
        result = even_out(measured, zones, size, present, earlier_values(path, key))
        modelled = uniformity_on_models(client, panel, result) if sim else None
    backup = None if dry_run else save(path, {key: result.factors})
    lines = _lines(result, modelled)
    if backup:
        lines.append(SAVED.format(path, backup))
    else:
        lines.append("Nothing was written." if dry_run else f"{path} already has these factors.")
    data = {
        "panel": panel,
        "uniformity_before": result.before,
        "uniformity_after": result.after,
        "light_lost": result.lost,
        "weakest": result.weakest,
        "refined": result.refined,
        "factors": result.factors,
        "backup": backup and str(backup),
    }
    console.report(data | ({"uniformity_on_models": modelled} if sim else {}), "\n".join(lines))


def _measured_zones(zones: Collection[tuple[int, int]], ignored: list[str]) -> set[tuple[int, int]]:
    left = set(zones)
    for text in ignored:
        found = re.fullmatch(r" *(\d+), *(\d+) *", text)
        if not (found and (zone := (int(found[1]), int(found[2]))) in zones):
            raise ValueError(
                f"--ignore takes the x,y of a zone with LEDs, from 0,0 at the top left, not {text!r}"
            )
        left.discard(zone)
    if not left:
        raise ValueError("no zone is left to calibrate")
    return left


def _lines(result: Calibration, modelled: float | None) -> list[str]:
    (x, y), change = result.weakest, "lost" if result.lost >= 0 else "gained"
    lines = [
        f"Uniformity before  {100 * result.before:.1f} %  (the dimmest zone over the brightest)",
        f"Uniformity after   {100 * result.after:.1f} %  (at best, over the measured zones: measure again)",
        f"Light {change:13}{100 * abs(result.lost):.1f} %  (to match zone {x},{y})",
    ]
    if modelled is not None:
        lines.append(
            f"With the currents of the fake Pico's chip models, the uniformity is {100 * modelled:.1f} %."
        )
    if result.refined:
        lines.append(
            "This refines the earlier factors. If the panel was measured without them, use --replace."
        )
    return lines
