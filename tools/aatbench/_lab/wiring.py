"""A board's connections: as a table, from each chip's side, and as the Pico's pin-out."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from .._parts import facts_of, families
from .._parts.facts import signal_of
from .._pico.client import Client, Data
from ..bench import Bench
from ..board import BoardFile
from ..circuit import FLASH_PINS
from ..image import PROCESSORS

# The Pico's pins from 1 to 40: down the left side from the USB socket, and up the right.
_LEFT = "GP0 GP1 GND GP2 GP3 GP4 GP5 GND GP6 GP7 GP8 GP9 GND GP10 GP11 GP12 GP13 GND GP14 GP15"
_RIGHT = "GP16 GP17 GND GP18 GP19 GP20 GP21 GND GP22 RUN GP26 GP27 AGND GP28 VREF 3V3 3V3_EN GND VSYS VBUS"
_HEADER = _LEFT.split() + _RIGHT.split()
HEADER_GPIOS = [int(pin[2:]) for pin in _HEADER if pin.startswith("GP")]

# By erratum E9, an RP2350's own pull-down cannot lower an input that has been high.
_PULLED_DOWN = "sdo", "vsync_in"
_RESISTOR = "8.2 kohm or less to GND"


@dataclass(frozen=True)
class Connection:
    gpio: int
    pin: int | None  # the pin of the Pico's header, which lacks some GPIOs
    owner: str
    key: str
    signal: str
    chips: list[str]
    note: str
    chip_pin: int | None


def wires(board: BoardFile) -> list[Connection]:
    found = []
    for gpio, owner, key in board.pins():
        pin = _HEADER.index(f"GP{gpio}") + 1 if f"GP{gpio}" in _HEADER else None
        chips = [name for name, chip in board.chips.items() if owner in (name, chip.get("bus"))]
        # A bus may have no chip yet. Any family that has the signal then gives its name and its note.
        owners = [facts_of(board.chips[name]["part"]) for name in chips] or families().values()
        facts = next(each for each in owners if signal_of(key) in each.signals)
        number, signal, _ = facts.signals[signal_of(key)]
        note = facts.wiring_notes.get(key, "")
        if key in _PULLED_DOWN and _has_e9(board):
            note = "; ".join(filter(None, (note, f"{_RESISTOR} (RP2350-E9)")))
        found.append(Connection(gpio, pin, owner, key, signal, chips, note, int(number) if chips else None))
    return found


def straps(board: BoardFile) -> dict[str, dict[str, str]]:
    """For each chip whose address is set by pins, where each of those pins goes."""
    return {
        name: {pin.name: pin.goes_to for pin in pins(chip["address"])}
        for name, chip in board.chips.items()
        if (pins := facts_of(chip["part"]).straps)
    }


def table(board: BoardFile) -> str:
    rows = [("GPIO", "Pin", "Signal", "Chip", "Note")]
    for wire in wires(board):
        chips = ", ".join(f"{name} ({board.chips[name]['part']})" for name in wire.chips)
        chips = chips if 0 < len(wire.chips) < 3 else f"all {len(wire.chips)} on {wire.owner}"
        rows.append((f"GP{wire.gpio}", str(wire.pin or "-"), wire.signal, chips, wire.note))
    lines = _aligned(rows)
    for name, chip in board.chips.items():
        tied = [key.upper() for key in facts_of(chip["part"]).signals if chip.get(key, 0) is None]
        lines += [f"Tie {signal} of {name} high." for signal in tied]
    if _has_e9(board) and any(signal_of(key) in FLASH_PINS for _, _, key in board.pins()):
        lines.append(f"A flash's trigger from a switch to 3V3 needs {_RESISTOR} (RP2350-E9).")
    return "\n".join([*lines, "Join each chip's ground to the Pico's GND."])


def chip_sides(board: BoardFile) -> list[str]:
    """A `chip_side` for each chip. Chips on one bus that differ only in their straps share one."""
    alike: dict[str, list[str]] = {}
    for name, chip in board.chips.items():
        alike.setdefault(chip["bus"] if facts_of(chip["part"]).straps else name, []).append(name)
    return [chip_side(board, *names) for names in alike.values()]


def chip_side(board: BoardFile, *names: str) -> str:
    """Where a chip's pins go, by their numbers on its package."""
    part = board.chips[names[0]]["part"]
    title = names[0] if len(names) == 1 else f"{names[0]} to {names[-1]}"
    facts = facts_of(part)
    driven = {signal_of(wire.key): wire for wire in wires(board) if names[0] in wire.chips}
    rows = [("Chip pin", "Name", "Goes to")]
    for key, pin in facts.signals.items():
        if wire := driven.get(key):
            header = f" (Pico pin {wire.pin})" if wire.pin else ""
            pin = pin._replace(goes_to=f"GP{wire.gpio}{header}" + (f"; {wire.note}" if wire.note else ""))
        rows.append(pin)
    lines = _aligned([*rows, *facts.other_pins])
    for name in names if facts.straps else ():
        address = board.chips[name]["address"]
        lines.append(f"{name} is at address {address}: {facts.strap_text(address)}")
    return "\n  ".join([f"{title}: {part} in {facts.package}", *lines])


def zones(path: Path) -> dict[str, list[Data]]:
    """For each panel, the sinks of its zones by rows. An AAT2401's pins are numbered as an AAT2400's."""
    (pins,) = (pin[0].split(", ") for pin in facts_of("AAT2400").other_pins if pin.name == "CS1 to CS8")
    with Bench(path) as bench, bench.link() as link:
        client = Client(link)
        return {
            panel: [
                {"x": x, "y": y, "chip": string.chip, "light": string.outputs[0]}
                | {"die": f"AAT240{n // 8}", "pin_name": f"CS{n % 8 + 1}", "chip_pin": int(pins[n % 8])}
                for (x, y), string in sorted(client.zones(panel).items(), key=lambda each: each[0][::-1])
                for n in string.channels
            ]
            for panel in bench.board_file.panels
        }


def zone_table(panel: str, sinks: list[Data]) -> str:
    row = "{x},{y}", "{chip}.{light}", "{die} pin {chip_pin} ({pin_name})"
    rows = [
        ("Zone", "Light", "Cathode goes to"),
        *([cell.format_map(sink) for cell in row] for sink in sinks),
    ]
    return "\n  ".join([f"{panel}: zones by x,y, from 0,0 at the top left", *_aligned(rows)])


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


def _has_e9(board: BoardFile) -> bool:
    return PROCESSORS.get(board.pico or "") == "RP2350"


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
