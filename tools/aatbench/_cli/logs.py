"""`logs`."""

from contextlib import suppress

from ._app import app
from ._errors import one_line_errors
from ._options import Port, open_link
from ._programs import Seconds, note, show, time_limit


@app.command()
def logs(port: Port = None, seconds: Seconds = None) -> None:
    """Show what the Pico prints, without interrupting it.

    Nothing is sent to the Pico. After a reset or a replug it goes on listening. Ctrl-C ends it.

    \b
    Examples:
      aatled logs
      aatled logs --seconds 60 > minute.log
    """
    from .._pico.output import Output

    with one_line_errors(), suppress(KeyboardInterrupt):
        limit = time_limit(seconds)
        with open_link(port, False, None) as link:
            note("Listening. Ctrl-C ends it.")
            show(Output(link, note), limit)
