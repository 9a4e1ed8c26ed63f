"""`install-decoder`."""

from pathlib import Path
from typing import Annotated

import typer

from ._app import app
from ._errors import one_line_errors


@app.command()
def install_decoder(
    to: Annotated[
        Path | None,
        typer.Option("--to", metavar="FOLDER", help="A folder of decoders. Default: the user's own."),
    ] = None,
) -> None:
    """Add the S²Cwire and AS²Cwire decoder to PulseView and sigrok-cli.

    \b
    Examples:
      aatled install-decoder
      aatled install-decoder --to decoders
    """
    from ..check.pulseview import install, user_folder

    with one_line_errors():
        target = install(to or user_folder())
    typer.echo(f"Installed the decoder in {target}. Restart PulseView, and add the decoder S²Cwire.")
    if to:
        typer.echo(f"If sigrok does not look there by itself, set SIGROKDECODE_DIR to {to.resolve()}.")
