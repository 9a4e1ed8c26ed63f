"""The application that the commands add themselves to. `aatled --help` lists them by job."""

from typing import Any

import typer

from ._errors import OneLineGroup

_EXAMPLES = """\b
Examples:
  aatled demo
  aatled init AAT3104-2
  aatled flash
  aatled bringup
  aatled set aat3104.main 12mA
  aatled set --help
"""
_JOBS = {
    "First day": "demo init wiring flash bringup selftest",
    "Every day": "set fade blink pulse fire off status ui repl run logs",
    "Panels": "calibrate dim play",
    "Design and measure": "design sweep check install-decoder emulate",
}


class _ByJobGroup(OneLineGroup):
    """A command that no job names is listed last."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        shown = {name: command for name, command in self.commands.items() if not command.hidden}
        width = max(map(len, shown))
        jobs = {job: [name for name in names.split() if name in shown] for job, names in _JOBS.items()}
        jobs["Other"] = [name for name in shown if not any(name in names for names in jobs.values())]
        with formatter.section("Commands"):
            for job, names in jobs.items():
                if names:
                    formatter.write_heading(job)
                    with formatter.indentation():
                        room = formatter.width - formatter.current_indent - width - 2
                        formatter.write_dl(
                            [(n.ljust(width), shown[n].get_short_help_str(room)) for n in names]
                        )


app = typer.Typer(
    cls=_ByJobGroup,
    help="Drive AnalogicTech/Skyworks LED chips from a Raspberry Pi Pico.",
    epilog=_EXAMPLES,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
