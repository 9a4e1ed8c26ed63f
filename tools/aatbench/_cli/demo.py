"""`demo`."""

from pathlib import Path
from typing import Annotated

import typer

from ._app import app
from ._errors import one_line_errors


@app.command()
def demo(
    picture: Annotated[
        Path, typer.Option(metavar="FILE", help="Where to draw the wires and currents: .png or .svg.")
    ] = Path("build/demo.png"),
    vcd: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also save every wire, for PulseView or GTKWave.")
    ] = None,
) -> None:
    """Drive all five chip families on a fake Pico.

    Needs no hardware. Fails if a driver and its chip's model disagree, or a datasheet rule is broken.

    \b
    Examples:
      aatled demo
      aatled demo --picture demo.svg
      aatled demo --vcd demo.vcd
    """
    from ..demo import run
    from ..fake import FakePico
    from ..firmware import root_files
    from ..picture import draw
    from ..vcd import write_vcd

    with FakePico(files=dict(root_files())) as pico:
        report = run(pico)
    with one_line_errors():
        typer.echo("\n".join(report.lines))
        picture.parent.mkdir(parents=True, exist_ok=True)
        draw(report.traces, picture)
        typer.echo(f"Wires and currents: {picture}")
        if vcd is not None:
            vcd.parent.mkdir(parents=True, exist_ok=True)
            write_vcd(pico.circuit, vcd, pico.now_ns)
            typer.echo(f"Every edge: {vcd}")
    if report.mismatches or report.broken_rules:
        raise typer.Exit(1)
