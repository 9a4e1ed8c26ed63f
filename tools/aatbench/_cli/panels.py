"""`dim` and `play`: local dimming of a picture, and a stream of frames to a panel."""

import math
import os
import re
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._pico.client import Client, fault_text
from .._pico.remote import remote_board
from .._pico.repl import NoAnswerError, PortLostError
from ._command import PicoChoice, command
from ._console import Console, check_output, note
from ._quantities import DECIBELS, HZ, SECONDS, option

if TYPE_CHECKING:
    from ..play import Player, Summary
    from ..stream import StreamFault

_NO_VSYNC = "VSYNC was lost, which darkens the panel until it returns"
_NOT_CHECKED = (
    "Not checked: the current in the LEDs, shorted strings (`aatled selftest --strings`), "
    "and without SDO any fault of a chip."
)
_PICTURES = ".png", ".jpg", ".jpeg"
_RETRY_S = 0.5


@dataclass(frozen=True)
class _Dimming:
    """The options that `dim` and `play` share. The defaults repeat `Display`'s, to avoid loading NumPy."""

    knob: Annotated[
        float | None,
        DECIBELS.option("DB", "The PSNR that optimal aims at, above max's. Less saves more. Default: 0.25."),
    ] = None
    gamma: Annotated[float, typer.Option(help="Linear light is the value to this power.")] = 2.2
    blur: Annotated[float, typer.Option(help="The sigma of the backlight's blur, in zone pitches.")] = 0.65
    floor: Annotated[float, typer.Option(help="The share of light that a closed LCD pixel passes.")] = 0.001
    preview: Annotated[Path | None, option("FILE", "Draw the original, the backlight and the display.")] = (
        None
    )


@command()
def dim(
    how: _Dimming,
    console: Console,
    picture: Annotated[Path, typer.Argument(help="A picture file of up to 64 megapixels.")],
    zones: Annotated[str, option("COLSxROWS", "The backlight's grid.")] = "16x16",
    method: Annotated[str, option("NAME", "optimal, live, max or average.")] = "optimal",
    lcd: Annotated[Path | None, option("FILE", "Write the picture to send to the LCD.")] = None,
) -> None:
    """Work out a backlight's zones for a picture. Needs no Pico.

    Prints the power saved, the share of clipped pixels and the PSNR. --json adds each zone's duty.
    The PSNR holds only if the LCD makes up for the backlight, by showing what --lcd writes.

    \b
    Examples:
      aatled dim photo.jpg --zones 16x9 --preview out.png
      aatled dim photo.jpg --knob -3 --json
    """
    from PIL import Image

    from .. import dimming

    grid = re.fullmatch(r"(\d{1,9})[xX×](\d{1,9})", zones.strip())
    if not grid:
        raise ValueError(f"--zones takes columns x rows, such as 16x9, not {zones!r}")
    if how.knob is not None and method != "optimal":
        raise ValueError("--knob is for --method optimal")
    check_output("--preview", how.preview, _PICTURES, picture)
    check_output("--lcd", lcd, _PICTURES, picture, how.preview)
    cols, rows = int(grid[1]), int(grid[2])
    display = dimming.Display(how.gamma, how.blur, how.floor)
    with _quiet_decoders():
        pixels = dimming.read_picture(picture)
    knob = dimming.DEFAULT_KNOB if how.knob is None else how.knob
    duty = dimming.duties(pixels, (cols, rows), method, knob=knob, display=display)
    result = display.measure(pixels, duty)
    if how.preview:
        display.preview(pixels, duty).save(how.preview)
    if lcd:
        sent = display.compensate(pixels, duty)
        sent = sent if sent.itemsize == 1 else (sent / 257).round().astype("u1")
        Image.fromarray(sent).save(lcd, quality=95)
    exact = math.isinf(result.psnr)
    data = {
        "method": method,
        "zones": [cols, rows],
        "saving": result.saving,
        "clipped": result.clipped,
        "psnr": None if exact else result.psnr,
        "duty": duty.tolist(),
    }
    lines = [
        f"Power saved     {100 * result.saving:.1f} %",
        f"Clipped pixels  {100 * result.clipped:.2f} %",
        f"PSNR            {'infinite' if exact else f'{result.psnr:.1f} dB'}",
    ]
    console.report(data, "\n".join(lines))


@contextmanager
def _quiet_decoders() -> Iterator[None]:
    """Silences stderr, where libtiff writes complaints about a file name that it made up."""
    with open(os.dup(2), "wb") as stderr, open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(stderr.fileno(), 2)


@command()
def play(
    how: _Dimming,
    pico: PicoChoice,
    console: Console,
    source: Annotated[
        str,
        typer.Argument(help="A picture, folder, GIF or video; - for a pipe; or walk, ramp or checkerboard."),
    ],
    panel: Annotated[str | None, option("NAME", "Default: the only panel.")] = None,
    method: Annotated[
        str | None,
        option("NAME", "optimal (a picture's default), live (a pipe's), max (the others') or average."),
    ] = None,
    fps: Annotated[
        float | None,
        HZ._replace(example="30Hz").option("RATE", "Frames a second. Default: the source's own."),
    ] = None,
    loop: Annotated[bool, typer.Option("--loop", help="Start again at the end.")] = False,
    frames: Annotated[int | None, typer.Option(help="Stop after so many frames.")] = None,
    seconds: Annotated[float | None, SECONDS.option("TIME", "Stop after so long.")] = None,
    smooth: Annotated[bool, typer.Option(help="Filter moving sources against flicker.")] = True,
    fallback: Annotated[
        str | None, option("hold|DUTY", "What a silent host or an ended pipe leaves. Default: dark.")
    ] = None,
    brightness: Annotated[str, option("DUTY", "Scale every zone, as in 0.6 or 60%.")] = "1",
    least: Annotated[str, option("DUTY", "The least that a zone gets.", "--min")] = "0",
) -> None:
    """Show a picture, a video or a test pattern on a panel.

    A picture or a pattern stays until Ctrl-C. With --sim and no limit, any source plays once.
    The panel is dark afterwards. A video needs ffmpeg.
    With --fallback, a pipe that ends leaves the fallback lit, and a Pico that is missing is waited for.
    Faults are told as they appear, and give exit status 1.

    \b
    Examples:
      aatled play photo.jpg
      aatled play film.mp4 --loop
      ffmpeg -re -i film.mp4 -f image2pipe -c:v ppm - | aatled play - --brightness 60%
      aatled play ramp --sim --board examples/panel.json
    """
    from ..dimming import Display
    from ..play import Player
    from ..stream import panel_name

    check_output("--preview", how.preview, _PICTURES, Path(source))
    display = Display(how.gamma, how.blur, how.floor)
    shaping = smooth, how.knob, display, _duty(brightness), _duty(least)
    player = Player(source, method, fps, loop, frames, seconds, _duty(fallback), *shaping)
    if how.preview and not player.method:
        raise ValueError(f"--preview needs a picture, and {source} is a pattern")
    faults: list[dict[str, Any]] = []
    lines: list[str] = []
    zones: dict[Any, Any] = {}
    meter = limited = None

    def tell(fault: "StreamFault") -> None:
        zone = zones.get((fault.chip, fault.channel))
        faults.append(fault._asdict() | {"zone": zone})
        text = _NO_VSYNC if fault.kind == "no_vsync" else fault_text(*fault[1:], zone)
        lines.append(f"Fault on {fault.chip}: {text}")
        note(lines[-1])

    def run(client: Client) -> None:
        nonlocal meter, limited
        meter = _ModelCurrents(client.link.bench) if client.link.bench else None
        zones.update(client.zone_of)  # Read first, since the board takes no call during a stream.
        limited = _limiter(client, panel_name(client.board, panel)) if how.preview else None
        player.run(client.board, panel, meter.read if meter else lambda: None, tell)

    with closing(player), suppress(KeyboardInterrupt):
        if fallback is None:
            with pico.open() as link:
                run(Client(link))
        else:
            _serve(pico, player, panel, run)
    summary = player.summary()
    data: dict[str, Any] = asdict(summary) | {"faults": faults}
    if not faults:
        del data["faults"]
    if meter and summary.panel:
        data["measured"] = meter.result(summary.panel)
        lines += _measured_text(data["measured"])
    if summary.panel:
        lines.append(_NOT_CHECKED)
    console.report(data, "\n".join([_text(summary), *lines]))
    if how.preview and player.first and limited:
        picture, duty = player.first
        display.preview(picture, limited(duty)).save(how.preview)
    if faults or data.get("measured", {}).get("broken_rules"):
        raise typer.Exit(1)


def _serve(pico: PicoChoice, player: "Player", panel: str | None, run: Callable[[Client], None]) -> None:
    """Calls `run` on each new connection, until it returns. A Pico that is absent or lost is waited for."""
    from ..stream import panel_name

    told = ""
    try:
        while True:
            link = None
            try:
                with pico.open() as link:
                    try:
                        client = Client(link)
                        if told:
                            note("The Pico is connected.")
                        told = ""
                        return run(client)
                    except KeyboardInterrupt:  # Outside a stream, an earlier fallback may be lit.
                        player.interrupted = True
                        board = remote_board(link)
                        board.panels[panel_name(board, panel)].off()
                        raise
            except ConnectionError as error:
                if link and not isinstance(error, PortLostError | NoAnswerError):
                    raise  # Waiting does not cure another build of aatled.
                known, told = told, str(error)
                if player.interrupted:
                    raise KeyboardInterrupt from None
                if told != known:
                    note(f"Waiting for the Pico: {told}")
                if not player.wait(_RETRY_S):
                    raise
    except KeyboardInterrupt:
        if told:
            note("The Pico is out of reach. If it has power, its fallback may be lit until `aatled off`.")
        raise


def _limiter(client: Client, panel: str) -> Callable[[Any], Any]:
    """Returns a function that holds duties to the zones' limits and the budget, as the Pico does."""
    strings, budget_ma = client.zones(panel), client.board.panels[panel].status()["budget_ma"]
    limits = {light["name"]: light["limit"] for chip in client.layout["chips"] for light in chip["lights"]}

    def limited(asked: Any) -> Any:
        duty, total_ma = asked.copy(), 0.0
        for (x, y), string in strings.items():
            full_ma = string.ma(string.dot, string.counts)
            limit_ma = limits[f"{string.chip}.{string.outputs[0]}"]
            if limit_ma is not None and duty[y, x] * full_ma > limit_ma:
                duty[y, x] = limit_ma / full_ma
            total_ma += duty[y, x] * full_ma
        return duty if budget_ma is None or total_ma <= budget_ma else duty * budget_ma / total_ma

    return limited


def _duty(text: str | None) -> Any:
    """A duty as a number. Other text is left for the player to judge."""
    try:
        return text and (float(text[:-1]) / 100 if text.endswith("%") else float(text))
    except ValueError:
        return text


class _ModelCurrents:
    """Records the currents in the fake Pico's chip models at the end of each frame."""

    def __init__(self, bench: Any) -> None:
        self._bench, self._peak_ma = bench, 0.0
        self._last: dict[str, list[float]] = {}

    def read(self) -> float:
        models = self._bench.pico.circuit.models.items()
        self._last = {name: [model.ma(output) for output in model.outputs] for name, model in models}
        total_ma = sum(map(sum, self._last.values()))
        self._peak_ma = max(self._peak_ma, total_ma)
        return total_ma

    def result(self, panel: str) -> dict[str, Any]:
        chips = self._bench.board_file.panels[panel]["chips"]
        return {
            "last_frame_ma": {chip: [round(ma, 3) for ma in self._last.get(chip, [])] for chip in chips},
            "peak_total_ma": round(self._peak_ma, 3),
            "final_total_ma": round(self.read(), 3),
            "broken_rules": self._bench.broken_rules(),
        }


def _text(summary: "Summary") -> str:
    if not summary.panel:
        return f"Stopped before the first frame: 0 shown, {summary.dropped} dropped"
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
