"""The `aatled` command. Each module here without a leading underscore adds its commands to `app`.

Those modules import heavy libraries inside their commands, so that the others start quickly.
"""

import codecs
import importlib
import io
import os
import pkgutil
import sys
from typing import Annotated

import typer

from .. import firmware
from ._command import app

_SPELLED = {
    "Ω": "ohm",
    "µ": "u",
    "√": "sqrt",
    "²": "2",
    "°": "deg ",
    "×": "x",
    "–": "-",
    "−": "-",
    "…": "...",
}


def make_app() -> typer.Typer:
    for module in pkgutil.iter_modules(__path__):
        if not module.name.startswith("_"):
            importlib.import_module(f"{__name__}.{module.name}")
    return app


@app.callback(invoke_without_command=True)
def _root(version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False) -> None:
    if version:
        typer.echo(f"aatled {firmware.version()}")
        raise typer.Exit


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """Spells a sign such as Ω in ASCII, for redirected output on Windows, whose code page may lack it."""
    assert isinstance(error, UnicodeEncodeError)
    return "".join(_SPELLED.get(sign, "?") for sign in error.object[error.start : error.end]), error.end


def main() -> None:
    codecs.register_error("aatled", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.encoding.lower() != "utf-8":
            stream.reconfigure(errors="aatled")
    # NumPy reads this as it loads. Threads gain nothing on small matrices, and one busy core stalls them all.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    make_app()(prog_name="aatled")
