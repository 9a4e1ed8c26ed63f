"""`status`."""

from typing import Any

from ._app import app
from ._errors import one_line_errors
from ._options import BoardFile, Json, Port, Sim, open_link, report


@app.command()
def status(port: Port = None, sim: Sim = False, board: BoardFile = None, as_json: Json = False) -> None:
    """Show each light, flash and regulator, and any trouble.

    Fails after the report if a chip is absent, in trouble or has a fault.

    \b
    Examples:
      aatled status
      aatled status --json
    """
    from .._pico.client import Client
    from .._pico.pins import RemotePico

    with one_line_errors():
        with open_link(port, sim, board) as link:
            live = Client(link).board
            # Chips are asked one at a time, since the Pico's heap cannot hold the report on a whole panel.
            chips = {name: chip.status() for name, chip in sorted(live.chips.items())}
            panels = {name: panel.status() for name, panel in sorted(live.panels.items())}
            errors, pico = live.errors, RemotePico(link).info
        lines = []
        for name, chip in chips.items():
            if chip.get("faults"):
                chip["faults"] = [fault._asdict() for fault in chip["faults"]]
            lines += _chip_lines(name, chip)
        for name, panel in panels.items():
            lines.append(f"{name}: {panel['size'][0]} x {panel['size'][1]} zones")
        report(
            as_json,
            {"chips": chips, "panels": panels, "errors": errors, "pico": pico},
            "\n".join([*lines, *errors.values()]),
        )
        troubled = [name for name, chip in chips.items() if chip["trouble"] or chip.get("faults")]
        if troubled or errors:
            raise OSError(f"trouble with {', '.join([*troubled, *errors])}")


def _chip_lines(name: str, chip: dict[str, Any]) -> list[str]:
    rows = {}
    for output in sorted(chip["lights"], key=lambda output: (output[:2], len(output), output)):  # cs2, cs10
        light = chip["lights"][output]
        notes = [_level(light["ma"], "mA"), light["effect"], light["effect_error"]]
        if light["limit_ma"] is not None:
            notes.append(f"limit {light['limit_ma']:g} mA")
        if light["why_dark"] not in ("it is set to 0", chip["trouble"]):
            notes.append(light["why_dark"])
        rows[output] = ", ".join(filter(None, notes))
    if "flash" in chip:
        rows["flash"] = chip["flash"]["state"]
    rows |= {output: _level(volts, "V") for output, volts in sorted(chip.get("volts", {}).items())}
    lines = [f"{name}: {chip['part']}" + (f", {chip['trouble']}" if chip["trouble"] else "")]
    lines += [f"  {f'{name}.{output}':<16} {text}" for output, text in rows.items()]
    for fault in chip.get("faults") or ():
        place = fault["die"] if fault["channel"] is None else f"cs{fault['channel'] + 1}"
        lines.append(f"  fault on {place}: {fault['kind']}")
    return lines


def _level(value: float | None, unit: str) -> str:
    return "unknown" if value is None else f"{value:g} {unit}" if value else "off"
