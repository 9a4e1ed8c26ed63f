"""`dim`."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from ._app import app
from ._errors import one_line_errors
from ._options import Json, report
from ._pictures import (
    BLUR,
    FLOOR,
    GAMMA,
    Blur,
    Floor,
    Gamma,
    Knob,
    Preview,
    check_output,
    save_lcd,
    save_preview,
)


@app.command()
def dim(
    picture: Annotated[Path, typer.Argument(help="A picture file of up to 64 megapixels.")],
    zones: Annotated[str, typer.Option(metavar="COLSxROWS", help="The backlight's grid.")] = "16x16",
    method: Annotated[str, typer.Option(metavar="NAME", help="optimal, live, max or average.")] = "optimal",
    knob: Knob = None,
    gamma: Gamma = GAMMA,
    blur: Blur = BLUR,
    floor: Floor = FLOOR,
    preview: Preview = None,
    lcd: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the picture to send to the LCD.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Work out a backlight's zones for a picture. Needs no Pico.

    Prints the power saved, the share of clipped pixels and the PSNR. --json adds each zone's duty.
    The PSNR holds only if the LCD makes up for the backlight, by showing what --lcd writes.

    \b
    Examples:
      aatled dim photo.jpg --zones 16x9 --preview out.png
      aatled dim photo.jpg --knob -3 --json
    """
    from .. import dimming

    with one_line_errors():
        grid = re.fullmatch(r"(\d{1,9})[xX×](\d{1,9})", zones.strip())
        if not grid:
            raise ValueError(f"--zones takes columns x rows, such as 16x9, not {zones!r}")
        if knob is not None and method != "optimal":
            raise ValueError("--knob is for --method optimal")
        check_output("--preview", preview, picture)
        check_output("--lcd", lcd, picture)
        if lcd and preview and lcd.resolve() == preview.resolve():
            raise ValueError("--lcd and --preview need a file each")
        cols, rows = int(grid[1]), int(grid[2])
        display = dimming.Display(gamma, blur, floor)
        with _quiet_decoders():
            pixels = dimming.read_picture(picture)
        knob = dimming.DEFAULT_KNOB if knob is None else knob
        duty = dimming.duties(pixels, (cols, rows), method, knob=knob, display=display)
        result = display.measure(pixels, duty)
        if preview:
            save_preview(preview, pixels, duty, display)
        if lcd:
            save_lcd(lcd, pixels, duty, display)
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
        report(as_json, data, "\n".join(lines))


@contextmanager
def _quiet_decoders() -> Iterator[None]:
    """Silences stderr, where libtiff writes complaints about a file name that it made up."""
    with open(os.dup(2), "wb") as stderr, open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(stderr.fileno(), 2)
