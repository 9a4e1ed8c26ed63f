"""`dim` and `play`: local dimming of a picture, and a stream of frames to a panel."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ._command import (
    PicoChoice,
    command,
)
from ._console import Console, check_output, note
from ._quantities import DECIBELS, HZ, SECONDS

if TYPE_CHECKING:
    from ..bench import Bench
    from ..play import Summary
    from ..stream import StreamFault

_NO_VSYNC = "VSYNC was lost, which darkens the panel until it returns"
_PICTURES = ".png", ".jpg", ".jpeg"
_GAMMA, _BLUR, _FLOOR = 2.2, 0.65, 0.001  # These repeat `Display`'s defaults, to avoid loading NumPy.

_Knob = Annotated[
    float | None,
    DECIBELS.option(
        metavar="DB", help="The PSNR that optimal aims at, above max's. Less saves more. Default: 0.25."
    ),
]
_Gamma = Annotated[float, typer.Option(help="Linear light is the value to this power.")]
_Blur = Annotated[float, typer.Option(help="The sigma of the backlight's blur, in zone pitches.")]
_Floor = Annotated[float, typer.Option(help="The share of light that a closed LCD pixel passes.")]
_Preview = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Draw the original, the backlight and the display.")
]


@command()
def dim(
    console: Console,
    picture: Annotated[Path, typer.Argument(help="A picture file of up to 64 megapixels.")],
    zones: Annotated[str, typer.Option(metavar="COLSxROWS", help="The backlight's grid.")] = "16x16",
    method: Annotated[str, typer.Option(metavar="NAME", help="optimal, live, max or average.")] = "optimal",
    knob: _Knob = None,
    gamma: _Gamma = _GAMMA,
    blur: _Blur = _BLUR,
    floor: _Floor = _FLOOR,
    preview: _Preview = None,
    lcd: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the picture to send to the LCD.")
    ] = None,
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
    if knob is not None and method != "optimal":
        raise ValueError("--knob is for --method optimal")
    check_output("--preview", preview, _PICTURES, picture)
    check_output("--lcd", lcd, _PICTURES, picture, preview)
    cols, rows = int(grid[1]), int(grid[2])
    display = dimming.Display(gamma, blur, floor)
    with _quiet_decoders():
        pixels = dimming.read_picture(picture)
    knob = dimming.DEFAULT_KNOB if knob is None else knob
    duty = dimming.duties(pixels, (cols, rows), method, knob=knob, display=display)
    result = display.measure(pixels, duty)
    if preview:
        display.preview(pixels, duty).save(preview)
    if lcd:
        sent = display.compensate(pixels, duty)
        Image.fromarray(sent if sent.itemsize == 1 else (sent / 257).round().astype("u1")).save(
            lcd, quality=95
        )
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
    pico: PicoChoice,
    console: Console,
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
    knob: _Knob = None,
    gamma: _Gamma = _GAMMA,
    blur: _Blur = _BLUR,
    floor: _Floor = _FLOOR,
    preview: _Preview = None,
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
    from .._pico.client import Client, fault_text
    from ..dimming import Display
    from ..play import Player

    check_output("--preview", preview, _PICTURES, Path(source))
    display = Display(gamma, blur, floor)
    player = Player(source, method, fps, loop, frames, seconds, smooth, knob, display, _fallback(fallback))
    if preview and not player.method:
        raise ValueError(f"--preview needs a picture, and {source} is a pattern")
    faults: list[dict[str, Any]] = []
    lines: list[str] = []

    def tell(fault: "StreamFault") -> None:
        zone = zones.get((fault.chip, fault.channel))
        faults.append(fault._asdict() | {"zone": zone})
        text = (
            _NO_VSYNC if fault.kind == "no_vsync" else fault_text(fault.kind, fault.channel, fault.die, zone)
        )
        lines.append(f"Fault on {fault.chip}: {text}")
        note(lines[-1])

    with pico.open() as link:
        client, meter = Client(link), _ModelCurrents(link.bench) if link.bench else None
        # The zones are read first, since the board takes no call during a stream.
        strings = (each for chip in client.board.chips for each in client.strings(chip))
        zones: dict[object, Any] = {(each.chip, n): each.zone for each in strings for n in each.channels}
        try:
            player.run(client.board, panel, meter.read if meter else lambda: None, tell)
        except KeyboardInterrupt:
            if player.stream is None:
                raise
        summary = player.summary()
        data = asdict(summary) | {"faults": faults}
        if not faults:
            del data["faults"]
        if meter:
            data["measured"] = measured = meter.result(summary.panel)
            lines += _measured_text(measured)
    console.report(data, "\n".join([_text(summary), *lines]))
    if preview and player.first:
        display.preview(*player.first).save(preview)
    if faults or (meter and measured["broken_rules"]):
        raise typer.Exit(1)


def _fallback(text: str | None) -> Any:
    """A duty as a number. Other text is left for the player to judge."""
    try:
        return text and (float(text[:-1]) / 100 if text.endswith("%") else float(text))
    except ValueError:
        return text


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
