"""The `aatled` command. Each module here without a leading underscore adds its commands in `register`.

Those modules import heavy libraries inside their commands, so that the others start quickly.
"""

import importlib
import pkgutil

import typer


def make_app() -> typer.Typer:
    app = typer.Typer(
        help="Drive AnalogicTech/Skyworks LED chips from a Raspberry Pi Pico.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(lambda: None)
    for module in pkgutil.iter_modules(__path__):
        if not module.name.startswith("_"):
            importlib.import_module(f"{__name__}.{module.name}").register(app)
    return app


def main() -> None:
    make_app()(prog_name="aatled")
