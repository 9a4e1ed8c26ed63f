"""`calibrate`."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ._app import app
from ._errors import one_line_errors
from ._options import BoardFile, Json, needed_board, open_link, report

if TYPE_CHECKING:
    from .._lab.calibrate import Calibration


@app.command()
def calibrate(
    panel: Annotated[str, typer.Argument(help="A panel of the board file.")],
    file: Annotated[
        Path, typer.Argument(help="A CSV file with each zone's luminance: a grid, or rows of x,y,Lv.")
    ],
    ignore: Annotated[
        list[str] | None, typer.Option(metavar="X,Y", help="A zone to leave as it is. May be repeated.")
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="It was measured without the board file's present calibration.")
    ] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show the result.")] = False,
    sim: Annotated[bool, typer.Option("--sim", help="Also try the factors on the fake Pico.")] = False,
    board: BoardFile = None,
    as_json: Json = False,
) -> None:
    """Even a panel out, from its measured luminances.

    Light it with `aatled set PANEL 50%`, and measure each zone in any one unit. The factors go into the
    board file, which is first kept as a .bak file. Needs no Pico: `aatled flash` installs the result.

    \b
    Examples:
      aatled calibrate wall luminance.csv
      aatled calibrate wall luminance.csv --ignore 3,2 --dry-run
    """
    from .._lab import calibrate as lab
    from .._lab.rewrite import Key, earlier_values, save
    from .._pico.client import Client
    from ..board import read_board

    with one_line_errors():
        path, key = needed_board(board), Key("panels", panel, "calibration")
        panels = read_board(path).panels
        if panel not in panels:
            others = f", only {', '.join(panels)}" if panels else ': add one under "panels"'
            raise ValueError(f"{path} has no panel {panel!r}{others}")
        size = panels[panel]["cols"], panels[panel]["rows"]
        with open_link(None, True, path) as link:  # The firmware knows which zones have LEDs.
            client = Client(link)
            zones = client.zones(panel)
            measured = lab.read_grid(file, size, _measured_zones(zones, ignore or []))
            present = None if replace else panels[panel].get("calibration")
            result = lab.calibrate(measured, zones, size, present, earlier_values(path, key))
            modelled = lab.uniformity_on_models(client, panel, result) if sim else None
        backup = None if dry_run else save(path, {key: result.factors})
    lines = _lines(result, modelled)
    if backup:
        lines.append(f"Wrote {path}, and kept the old one as {backup}. `aatled flash` puts it on the Pico.")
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
    report(as_json, data | ({"uniformity_on_models": modelled} if sim else {}), "\n".join(lines))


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


def _lines(result: "Calibration", modelled: float | None) -> list[str]:
    (x, y), change = result.weakest, "lost" if result.lost >= 0 else "gained"
    lines = [
        f"Uniformity before  {100 * result.before:.1f} %  (the dimmest zone over the brightest)",
        f"Uniformity after   {100 * result.after:.1f} %  (predicted)",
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
