"""The options of local dimming, which `dim` and `play` share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ._quantities import DECIBELS

if TYPE_CHECKING:
    from ..dimming import Display

GAMMA, BLUR, FLOOR = 2.2, 0.65, 0.001  # These repeat `Display`'s defaults, to avoid loading NumPy.

Knob = Annotated[
    float | None,
    DECIBELS.option(
        metavar="DB", help="The PSNR that optimal aims at, above max's. Less saves more. Default: 0.25."
    ),
]
Gamma = Annotated[float, typer.Option(help="Linear light is the value to this power.")]
Blur = Annotated[float, typer.Option(help="The sigma of the backlight's blur, in zone pitches.")]
Floor = Annotated[float, typer.Option(help="The share of light that a closed LCD pixel passes.")]
Preview = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Draw the original, the backlight and the display.")
]


def check_output(option: str, path: Path | None, picture: Path) -> None:
    if path and path.suffix.lower() not in (".png", ".jpg", ".jpeg"):
        raise ValueError(f"{option} takes a .png or .jpg file, not {path}")
    if path and path.exists() and picture.exists() and path.samefile(picture):
        raise ValueError(f"{option} would overwrite the picture, {picture}")


def save_lcd(path: Path, picture: Any, duty: Any, display: "Display") -> None:
    from PIL import Image

    lcd = display.compensate(picture, duty)
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(lcd if lcd.itemsize == 1 else (lcd / 257).round().astype("u1")).save(path, quality=95)


def save_preview(path: Path, picture: Any, duty: Any, display: "Display") -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    display.preview(picture, duty).save(path)
