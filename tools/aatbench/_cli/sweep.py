"""`sweep`."""

from contextlib import ExitStack
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ._app import app
from ._command import INTERRUPTED
from ._console import Console, check_writable
from ._options import DEFAULT_BOARD, BoardFile, Json, Port, Sim, open_link, report
from ._quantities import FRACTION, SECONDS

if TYPE_CHECKING:
    from .._lab.sweep import Plan, Row

_FAILED, _ERROR = 1, 2
_LONGEST_S = 3600


class _SweptRegister(StrEnum):
    GS = "gs"
    DOT = "dot"


class _LineEnd(StrEnum):
    LF = "lf"
    CR = "cr"
    CRLF = "crlf"


@app.command()
def sweep(
    name: Annotated[str, typer.Argument(help="A light, such as lcd.main, or a zone, such as wall.3,2.")],
    meter: Annotated[
        str | None,
        typer.Option(metavar="RESOURCE", help="A SCPI multimeter, as VISA names it. Default: you type."),
    ] = None,
    dwell: Annotated[float, SECONDS.option(metavar="TIME", help="The wait before each reading.")] = 0.5,
    tolerance: Annotated[
        str, typer.Option(metavar="PERCENT", help="For the steps that have none in the datasheet.")
    ] = "25%",
    vary: Annotated[
        _SweptRegister | None,
        typer.Option(case_sensitive=False, help="On an AAT2400: the register. Default: gs."),
    ] = None,
    points: Annotated[
        int | None, typer.Option(metavar="N", min=2, help="On an AAT2400: how many values. Default: 16.")
    ] = None,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the rows as they come.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw them: .png, .svg or .pdf.")] = None,
    query: Annotated[
        str, typer.Option(metavar="SCPI", help="What gets a reading in amperes.")
    ] = "MEAS:CURR:DC?",
    timeout: Annotated[float, SECONDS.option(metavar="TIME", help="The meter's time to answer.")] = 5,
    baud: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Of a serial meter. Default: 9600.")
    ] = None,
    line_end: Annotated[
        _LineEnd, typer.Option(case_sensitive=False, help="What the meter needs after a query.")
    ] = _LineEnd.LF,
    port: Port = None,
    sim: Sim = False,
    board: BoardFile = None,
    as_json: Json = False,
) -> None:
    """Measure a light at each step, up to its limit.

    Put a meter in series with one of its LEDs first. With --sim and no meter, the chip's model is read.
    The light is dark afterwards. Exits with 1 if a reading is outside its tolerance, 2 on an
    error and 130 on Ctrl-C, and keeps the rows so far.

    \b
    Examples:
      aatled sweep keypad.main --csv keypad.csv --plot keypad.png
      aatled sweep strip.cs1 --vary dot --points 32 --meter TCPIP::HOST::5025::SOCKET
      aatled sweep phone.main --sim
    """
    from .._lab import sweep as lab
    from .._lab.sweep import files
    from .._lab.sweep.meter import open_meter
    from .._pico.client import Client

    console, stop = Console(as_json), None
    with ExitStack() as stack:
        if not (0 <= dwell <= _LONGEST_S and 0 < timeout <= _LONGEST_S):
            raise ValueError("--dwell and --timeout must be from 0 to an hour")
        if (share := FRACTION.read(tolerance)) is None or share < 0:
            raise ValueError(f"--tolerance takes a percentage such as 25%, not {tolerance!r}")
        if plot and plot.suffix.lower() not in files.PLOT_SUFFIXES:
            raise ValueError(f"--plot takes a .png, .svg or .pdf file, not {plot}")
        for path, other in ((csv, plot), (plot, csv)):
            if path:
                check_writable(path, other, board or DEFAULT_BOARD)
        client = Client(stack.enter_context(open_link(port, sim, board)))
        plan = lab.plan(client, name, vary, points)
        read: lab.Reader
        if meter:
            ending = line_end.replace("cr", "\r").replace("lf", "\n")
            instrument = stack.enter_context(open_meter(meter, query, timeout, baud, ending))
            source, read = instrument.identity, lambda _: instrument.read_ma()
        elif sim:
            source, read = "the chip's model", lab.model_reader(client, plan)
        else:
            source, read = "typed readings", lambda ma: console.number(f"At {ma:g} mA, the meter reads", "mA")
        title = f"{name} ({plan.part}{', on the fake Pico' if sim else ''}), from {source}"
        table = _Table(plan, f"{100 * share:g} %", console, csv)
        table.begin(title)
        try:
            lab.run(client, plan, dwell, share, read, table.add)
        except (KeyboardInterrupt, OSError, ValueError) as error:
            stop = error
        if plot and table.rows:
            files.plot(plot, table.rows, title)
        verdicts = [row.verdict for row in table.rows]
        data = {"name": name, "part": plan.part, "source": source, "complete": stop is None}
        data |= {"ok": stop is None and "fail" not in verdicts, "rows": [asdict(row) for row in table.rows]}
        report(as_json, data, table.summary([path for path in (csv, plot) if path]))
        if isinstance(stop, Exception):
            raise stop
    raise typer.Exit(INTERRUPTED if stop else _FAILED if "fail" in verdicts else 0)


@dataclass
class _Table:
    """Shows and saves each row as it comes."""

    plan: "Plan"
    tolerance: str
    console: Console
    csv: Path | None
    rows: "list[Row]" = field(default_factory=list)

    def begin(self, title: str) -> None:
        self.console.say(f"{title}: {len(self.plan.steps)} steps")
        self._line("Step", "Scale", self.plan.code_name, "Nominal mA", "Measured mA", "Error %", "Verdict")

    def add(self, row: "Row") -> None:
        from .._lab.sweep.files import append_csv

        self.rows.append(row)
        if self.csv:
            append_csv(self.csv, row, first=len(self.rows) == 1)
        reading = (
            ("-", "-") if row.measured_ma is None else (f"{row.measured_ma:.4g}", f"{row.error_pct:+.1f}")
        )
        verdict = ""
        if row.within_tolerance is not None:
            verdict = f"{'within' if row.within_tolerance else 'FAIL, not within'} {self.tolerance}"
        elif row.verdict:
            verdict = (
                f"{row.verdict.replace('fail', 'FAIL')} (datasheet: {row.least_ma:g} to {row.most_ma:g})"
            )
        step = f"{len(self.rows)}/{len(self.plan.steps)}"
        self._line(step, str(row.scale), str(row.code), f"{row.nominal_ma:g}", *reading, verdict)

    def summary(self, paths: list[Path]) -> str:
        verdicts = [row.verdict for row in self.rows if row.within_tolerance is None]
        within = [row.within_tolerance for row in self.rows]
        skipped = f", {verdicts.count(None)} skipped" if None in verdicts else ""
        saved = f" Saved {' and '.join(map(str, paths))}." if paths and self.rows else ""
        return (
            f"{len(self.rows)} of {len(self.plan.steps)} steps{skipped}. "
            f"By the datasheet, {verdicts.count('pass')} passed and {verdicts.count('fail')} failed. "
            f"By --tolerance, {within.count(True)} passed and {within.count(False)} failed.{saved}"
        )

    def _line(
        self, step: str, scale: str, code: str, nominal: str, measured: str, error: str, verdict: str
    ) -> None:
        scale = f"{scale:>7}" if self.plan.steps[0].scale else ""
        self.console.say(
            f"{step:>9}{scale}{code:>6}{nominal:>12}{measured:>13}{error:>9}  {verdict}".rstrip()
        )
