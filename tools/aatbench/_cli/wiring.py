"""`wiring`."""

from dataclasses import asdict

from ._app import app
from ._errors import one_line_errors
from ._options import BoardFile, Json, needed_board, report


@app.command()
def wiring(board: BoardFile = None, as_json: Json = False) -> None:
    """Check a board file, and show what to wire where.

    \b
    Examples:
      aatled wiring
      aatled wiring --board examples/panel.json --json
    """
    from .._lab.wiring import chip_sides, pin_out, straps, table, wires
    from ..board import read_board

    with one_line_errors():
        checked = read_board(needed_board(board))
        data = {"wires": [asdict(wire) for wire in wires(checked)], "straps": straps(checked)}
        report(as_json, data, "\n\n".join([table(checked), *chip_sides(checked), pin_out(checked)]))
