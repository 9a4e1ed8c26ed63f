"""A board's connections: as a table, from each chip's side, and as the Pico's pin-out."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..board import BoardFile
from ..chips._parts import PARTS, part_of
from .sheets import SHEETS, family, signal, strap_text, straps

# The Pico's pins from 1 to 40: down the left side from the USB socket, and up the right.
_LEFT = "GP0 GP1 GND GP2 GP3 GP4 GP5 GND GP6 GP7 GP8 GP9 GND GP10 GP11 GP12 GP13 GND GP14 GP15"
_RIGHT = "GP16 GP17 GND GP18 GP19 GP20 GP21 GND GP22 RUN GP26 GP27 AGND GP28 VREF 3V3 3V3_EN GND VSYS VBUS"
_HEADER = _LEFT.split() + _RIGHT.split()
_SIGNALS = {"en_set": "EN/SET", "vsync_out": "VSYNC", "vsync_in": "VSYNC", "gsclk_out": "GSCLK"}


@dataclass(frozen=True)
class Wire:
    gpio: int
    pin: int | None
    """On the Pico's header, which lacks some GPIOs."""
    owner: str
    key: str
    signal: str
    chips: list[str]
    note: str
    chip_pin: int | None


def wires(board: BoardFile) -> list[Wire]:
    found = []
    for gpio, owner, key in board.pins():
        pin = _HEADER.index(f"GP{gpio}") + 1 if f"GP{gpio}" in _HEADER else None
        chips = [name for name, chip in board.chips.items() if owner in (name, chip.get("bus"))]
        parts = [part_of(board.chips[name]) for name in chips] or PARTS  # a bus may have no chip yet
        note = next((part.wiring[key] for part in parts if key in part.wiring), "")
        sheets = [SHEETS[part.name] for part in parts if part.name in SHEETS and chips]
        chip_pin = int(sheets[0].signals[signal(key)].number) if sheets else None
        found.append(Wire(gpio, pin, owner, key, _SIGNALS.get(key, key.upper()), chips, note, chip_pin))
    return found


def table(board: BoardFile) -> str:
    rows = [("GPIO", "Pin", "Signal", "Chip", "Note")]
    for wire in wires(board):
        chips = ", ".join(f"{name} ({board.chips[name]['part']})" for name in wire.chips)
        chips = chips if 0 < len(wire.chips) < 3 else f"all {len(wire.chips)} on {wire.owner}"
        rows.append((f"GP{wire.gpio}", str(wire.pin or "-"), wire.signal, chips, wire.note))
    lines = _aligned(rows)
    for name, chip in board.chips.items():
        tied = [key.upper() for key in part_of(chip).optional if chip.get(key, 0) is None]
        lines += [f"Tie {signal} of {name} high." for signal in tied]
    return "\n".join([*lines, "Join each chip's ground to the Pico's GND."])


def chip_sides(board: BoardFile) -> list[str]:
    """A `chip_side` for each chip. Those that differ only in their straps share one."""
    alike: dict[str, list[str]] = {}
    for name, chip in board.chips.items():
        alike.setdefault(chip["bus"] if straps(chip) else name, []).append(name)
    return [chip_side(board, *names) for names in alike.values()]


def chip_side(board: BoardFile, *names: str) -> str:
    """Where a chip's pins go, by their numbers on its package."""
    part = board.chips[names[0]]["part"]
    title = names[0] if len(names) == 1 else f"{names[0]} to {names[-1]}"
    if not (sheet := SHEETS.get(family(part))):
        return f"{title}: {part}"
    driven = {signal(wire.key): wire for wire in wires(board) if names[0] in wire.chips}
    rows = [("Chip pin", "Name", "Goes to")]
    for key, pin in sheet.signals.items():
        if wire := driven.get(key):
            header = f" (Pico pin {wire.pin})" if wire.pin else ""
            pin = pin._replace(goes_to=f"GP{wire.gpio}{header}" + (f"; {wire.note}" if wire.note else ""))
        rows.append(pin)
    lines = _aligned([*rows, *sheet.pins])
    for name in names:
        if straps(chip := board.chips[name]):
            lines.append(f"{name} is at address {chip['address']}: {strap_text(chip)}")
    return "\n  ".join([f"{title}: {part} in {sheet.package}", *lines])


def pin_out(board: BoardFile) -> str:
    uses = {wire.pin: f"{wire.owner} {wire.signal}" for wire in wires(board)}
    width = max(map(len, uses.values()), default=0)
    lines = [f"{'':{width + 6}}+---- USB ----+"]
    for left, right in zip(range(1, 21), range(40, 20, -1), strict=True):
        lines.append(
            f"{uses.get(left, ''):>{width}} {_HEADER[left - 1]:>4} | {left:<9}{right} | "
            f"{_HEADER[right - 1]:<4} {uses.get(right, '')}".rstrip()
        )
    return "\n".join([*lines, f"{'':{width + 6}}+-------------+"])


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
