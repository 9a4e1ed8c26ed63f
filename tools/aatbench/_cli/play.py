"""`aatled play`: streams a source to a panel."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ._app import app
from ._errors import one_line_errors
from ._options import BoardFile, Json, Port, Sim, open_link, report
from ._pictures import BLUR, FLOOR, GAMMA, Blur, Floor, Gamma, Knob, Preview, check_output, save_preview
from ._quantities import HZ, SECONDS

if TYPE_CHECKING:
    from .._pico.client import Client
    from ..bench import Bench
    from ..play import Summary
    from ..stream import StreamFault


@app.command()
def play(
    source: Annotated[
        str,
        typer.Argument(help="A picture, folder, GIF or video; - for a pipe; or walk, ramp or checkerboard."),
    ],
    panel: Annotated[str | None, typer.Option(metavar="NAME", help="Default: the only panel.")] = None,
    method: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="optimal (a picture's default), live (a pipe's), max (the others') or average.",
        ),
    ] = None,
    fps: Annotated[
        float | None,
        HZ._replace(example="30Hz").option(
            metavar="RATE", help="Frames a second. Default: the source's own."
        ),
    ] = None,
    loop: Annotated[bool, typer.Option("--loop", help="Start again at the end.")] = False,
    frames: Annotated[int | None, typer.Option(help="Stop after so many frames.")] = None,
    seconds: Annotated[float | None, SECONDS.option(metavar="TIME", help="Stop after so long.")] = None,
    smooth: Annotated[bool, typer.Option(help="Filter moving sources against flicker.")] = True,
    fallback: Annotated[
        str | None,
        typer.Option(metavar="hold|DUTY", help="What a silent host leaves, such as 0.25. Default: dark."),
    ] = None,
    knob: Knob = None,
    gamma: Gamma = GAMMA,
    blur: Blur = BLUR,
    floor: Floor = FLOOR,
    preview: Preview = None,
    port: Port = None,
    sim: Sim = False,
    board: BoardFile = None,
    as_json: Json = False,
) -> None:
    """Show a picture, a video or a test pattern on a panel.

    A picture or a pattern stays until Ctrl-C. With --sim and no limit, any source plays once.
    The panel is dark afterwards. A video needs ffmpeg.
    Faults are told as they appear, and give exit status 1.

    \b
    Examples:
      aatled play photo.jpg
      aatled play film.mp4 --loop
      ffmpeg -re -i film.mp4 -f image2pipe -c:v ppm - | aatled play - --fallback 0.25
      aatled play ramp --sim --board examples/panel.json
    """
    from .._pico.client import Client
    from ..dimming import Display
    from ..play import _Player

    with one_line_errors():
        check_output("--preview", preview, Path(source))
        display = Display(gamma, blur, floor)
        player = _Player(
            source, method, fps, loop, frames, seconds, smooth, knob, display, _fallback(fallback)
        )
        if preview and not player.has_pictures:
            raise ValueError(f"--preview needs a picture, and {source} is a pattern")
        with open_link(port, sim, board) as link:
            meter = _ModelCurrents(link.bench) if link.bench else None
            client = Client(link)
            faults = _FaultLog(client)
            try:
                player.run(client.board, panel, meter.read if meter else lambda: None, faults.tell)
            except KeyboardInterrupt:
                if player.stream is None:
                    raise
            summary = player.summary()
            data, lines = asdict(summary), [_text(summary), *faults.lines]
            del data["faults"]
            if faults.data:
                data["faults"] = faults.data
            if meter:
                data["measured"] = measured = meter.result(summary.panel)
                lines += _measured_text(measured)
        report(as_json, data, "\n".join(lines))
        if preview and player.first:
            save_preview(preview, *player.first, display)
    if summary.faults or (meter and measured["broken_rules"]):
        raise typer.Exit(1)


def _fallback(text: str | None) -> Any:
    """A duty as a number. Other text is left for the player to judge."""
    try:
        return text and (float(text[:-1]) / 100 if text.endswith("%") else float(text))
    except ValueError:
        return text


class _FaultLog:
    """Prints and keeps each fault with its zone. Zones are read first, since a stream blocks other calls."""

    def __init__(self, client: "Client") -> None:
        strings = (each for chip in client.board.chips for each in client.strings(chip))
        self._zones: dict[object, Any] = {
            (each.chip, n): each.zone for each in strings for n in each.channels
        }
        self.data: list[dict[str, Any]] = []
        self.lines: list[str] = []

    def tell(self, fault: "StreamFault") -> None:
        from .._pico.client import fault_text

        zone = self._zones.get((fault.chip, fault.channel))
        self.data.append(fault._asdict() | {"zone": zone})
        text = fault_text(fault.kind, fault.channel, fault.die, zone)
        if fault.kind == "no_vsync":
            text = "VSYNC was lost, which darkens the panel until it returns"
        self.lines.append(f"Fault on {fault.chip}: {text}")
        typer.echo(self.lines[-1], err=True)


class _ModelCurrents:
    """Records the currents in the fake Pico's chip models at the end of each frame."""

    def __init__(self, bench: "Bench") -> None:
        self._bench = bench
        self._last: dict[str, list[float]] = {}
        self._peak_ma = 0.0

    def read(self) -> None:
        self._last = self._currents()
        self._peak_ma = max(self._peak_ma, sum(map(sum, self._last.values())))

    def result(self, panel: str) -> dict[str, Any]:
        chips = self._bench.board_file.panels[panel]["chips"]
        return {
            "last_frame_ma": {chip: [round(ma, 3) for ma in self._last.get(chip, [])] for chip in chips},
            "peak_total_ma": round(self._peak_ma, 3),
            "final_total_ma": round(sum(map(sum, self._currents().values())), 3),
            "broken_rules": self._bench.broken_rules(),
        }

    def _currents(self) -> dict[str, list[float]]:
        models = self._bench.pico.circuit.models.items()
        return {name: [model.ma(output) for output in model.outputs] for name, model in models}


def _text(summary: "Summary") -> str:
    cols, rows = summary.zones
    method = f" by {summary.method}" if summary.method else ""
    return (
        f"{summary.panel}, {cols}x{rows} zones{method}: {summary.frames} shown in {summary.seconds:.2f} s, "
        f"{summary.dropped} dropped, {summary.lost} lost, {summary.scaled} scaled by the budget"
    )


def _measured_text(measured: dict[str, Any]) -> list[str]:
    last = measured["last_frame_ma"]
    width = max(map(len, last))
    return [
        "The last frame on the fake Pico's chip models, in mA from CS1 to CS16:",
        *(f"  {chip:{width}}" + "".join(f"{ma:6.1f}" for ma in row) for chip, row in last.items()),
        f"The brightest frame: {measured['peak_total_ma']:.1f} mA. Now: {measured['final_total_ma']:g} mA.",
        *(f"BROKEN RULE {line}" for line in measured["broken_rules"]),
    ]
