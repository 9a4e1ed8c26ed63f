"""Darkens every LED after a reset, from a plan: a file with the last good wiring of each board file.

The plan is Python, so that boot.py can run it without the package, with `P` and `S` as Pin and SPI:

    the CRC of all below this line, in ten places
    #[each board file's path]
    #[a path, that file's CRC, pins to lower, the arguments of `_write_i2c` for each chip, the buses' pins]
    lines that lower those pins, and darken that file's chips on SPI

The last two are one board file's entry, and are repeated for each.

After a reset that kept the power, boot.py lowers the flash pins and runs the plan. It then calls `boot` here,
which also darkens the chips that need I²C, and brings the plan up to date with the board files.
"""

import sys

import ujson as json
import uos as os
from micropython import const, kbd_intr
from ubinascii import crc32
from umachine import I2C, SPI, Pin

from aatled import _load, _unload
from aatled._rp2 import guard

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    Spec = dict[str, Any]  # a checked board file
    Plan = dict[str, Any]  # each path's entry, or None if that was damaged

_PLAN = const("/.aatled-dark")
_FORMAT = const(5)  # seeds the CRC, so that a plan of another format is made anew. boot.py repeats it
_I2C_HZ = const(100_000)
# The plan's lines for an SPI bus. They first drive CSB high, since a hard reset leaves it pulled low.
_SPI_LINES = const("""c=P({},1,value=1);w=S({},{},sck={},mosi={},miso={}).write
for m in {!r}.split():c(0);w(m);c(1)""")

# The fields of an entry.
_PATH = const(0)
_CRC = const(1)
_LOWS = const(2)
_I2C_CHIPS = const(3)
_BUS_PINS = const(4)
_LINES = const(5)


def boot() -> None:
    """Follow the plan, and give back the heap that this took. Then allow Ctrl-C, which boot.py held off."""
    try:
        # The overlay extends `machine`. It comes last on the path, so a user's own machine.py wins.
        sys.path.append(sys.modules["aatled"].__path__ + "/_rp2/overlay")  # type: ignore[operator]
        plan = _follow(_read())
        guard.clear()
        if plan:  # The package itself and the guard stay, since `Board()` is about to need them.
            _unload("_dark", "_board_file", "_families", "_features", "_core", "_rp2.i2c")
        else:
            for name in [name for name in sys.modules if name.partition(".")[0] == "aatled"]:
                del sys.modules[name]
    finally:
        kbd_intr(3)


def remember(path: str, crc: int, board: "Spec") -> None:
    """Put a board file that has just been checked into the plan."""
    _save(_with_board(_read(), path, crc, board), {path: (crc, board)})


def _follow(stored: "Plan") -> "Plan":
    """Darken the chips of every board file, and return the plan brought up to date."""
    # After a power-on the wiring may be new, so then an entry waits until its file has been compared.
    darkened = [entry for entry in stored.values() if entry] if guard.survived() else []
    for entry in darkened:
        _darken(entry)

    crcs = _crcs(stored) or _crcs(["board.json"])
    plan = {path: stored.get(path) for path in crcs}
    checked = {}
    for path in crcs:
        entry = plan.get(path)
        if not (entry and entry[_CRC] == crcs[path]):
            try:
                crc, board = _load("_board_file.rules").read(path)
                plan = _with_board(plan, path, crc, board)
                checked[path] = crc, board
            except Exception:  # The file's last good entry stays, and main.py says what is wrong.
                pass
    for entry in plan.values():
        if entry and entry not in darkened:
            _darken(entry)
    _save(plan, checked)
    return plan


def _darken(entry: "Any") -> None:
    _attempt(exec, entry[_LINES], {"P": Pin, "S": SPI})
    for chip in entry[_I2C_CHIPS]:
        _attempt(_write_i2c, *chip)


def _attempt(function: "Any", *arguments: object) -> None:
    """Call the function and ignore any error, so that an absent chip does not leave the next one lit."""
    try:
        function(*arguments)
    except Exception:
        pass


def _write_i2c(hz: int, hold_ns: int, sda: int, scl: int, address: int, messages: "list[list[int]]") -> None:
    block = sda >> 1 & 1
    i2c = I2C(block, sda=sda, scl=scl, freq=hz, timeout=5000)  # type: ignore[call-overload]
    _load("_rp2.i2c").Timing(block, _I2C_HZ, hold_ns).restore()
    for message in messages:
        i2c.writeto(address, bytes(message))


# Making the plan.


def _entry(path: str, crc: int, board: "Spec") -> "list[Any]":
    """Work out what darkens each chip: its enable pin, else its bus's, else writes on that bus."""
    table = _load("_families")
    flashes, enables, i2c_chips, bus_pins, lines = [], [], [], [], []
    on_bus: dict[str, list[Any]] = {name: [] for name in board["buses"]}
    for chip in board["chips"].values():
        row = table.FAMILIES[chip["part"].partition("-")[0]]
        if row.flash in chip:
            flashes.append(chip[row.flash])
        if chip.get(row.enable) is None:
            on_bus[chip["bus"]].append((chip["address"], row.dark_writes(chip["address"])))
        else:
            enables.append(chip[row.enable])
    for name in sorted(on_bus):  # MicroPython's dicts keep no order, and the plan's text must.
        bus, chips = board["buses"][name], sorted(on_bus[name])
        if "en" in bus:
            enables.append(bus["en"])
        elif bus["type"] == "spi":
            csb, sclk, sdi, sdo = bus["csb"], bus["sclk"], bus["sdi"], bus.get("sdo")
            writes = b" ".join([message for _, messages in chips for message in messages])
            lines.append(_SPI_LINES.format(csb, sclk >> 3 & 1, bus["baudrate"], sclk, sdi, sdo, writes))
            bus_pins += [csb, sclk, sdi]
        elif chips:
            wiring = [min(bus["freq"], _I2C_HZ), table.SDA_HOLD_NS, bus["sda"], bus["scl"]]
            for address, messages in chips:
                i2c_chips.append(wiring + [address, [list(message) for message in messages]])
            bus_pins += [bus["sda"], bus["scl"]]
    lows = sorted(flashes) + sorted(enables)
    return [path, crc, lows, i2c_chips, bus_pins, "\n".join([f"for n in {lows}:P(n,1,value=0)"] + lines)]


def _with_board(plan: "Plan", path: str, crc: int, board: "Spec") -> "Plan":
    """The plan with this board's entry, and without any that would put one of its pins to another use."""
    new = _entry(path, crc, board)
    gpios = {gpio for pins in board["pins"].values() for gpio in pins.values()}
    kept = {path: new}
    for other, old in plan.items():
        if old and other != path:
            driven = set(old[_LOWS]) - set(new[_LOWS]) | set(old[_BUS_PINS]) - set(new[_BUS_PINS])
            if not driven & gpios:
                kept[other] = old
    return kept


# The plan's file.


def _read() -> "Plan":
    """The stored plan. One that is damaged, or of another format, gives only its board files' paths."""
    plan: Plan = {}
    try:
        crc, _, body = _contents(_PLAN).decode().partition("\n")
        sections = body[1:].split("\n#")
        plan = {str(path): None for path in json.loads(sections[0].partition("\n")[0])}
        if int(crc) == crc32(body.encode(), _FORMAT):
            for section in sections[1:]:
                heading, _, lines = section.partition("\n")
                entry = json.loads(heading) + [lines.strip()]
                plan[entry[_PATH]] = entry
    except Exception:  # a damaged plan must not raise, whatever the damage
        pass
    return plan


def _save(plan: "Plan", checked: "dict[str, tuple[int, Spec]]") -> None:
    """Store the plan, and have `_board_file` cache a board that has just been `checked`."""
    paths = sorted([path for path in plan if plan[path]])
    try:
        _write(plan, paths)
    except OSError as error:
        print("aatled: cannot save the wiring, so a reset may leave LEDs lit:", error)
        return
    # The cache holds one board. It is always the same file's, since taking turns would wear out the flash.
    for path in ["board.json"] if "board.json" in paths else paths[:1]:
        if path in checked:
            _load("_board_file").keep(path, *checked[path])


def _write(plan: "Plan", paths: "list[str]") -> None:
    """Write those entries by a rename, and only if the plan's text changes."""
    sections = [f"#{json.dumps(plan[path][:_LINES])}\n{plan[path][_LINES]}\n" for path in paths]
    body = f"#{json.dumps(paths)}\n{''.join(sections)}"
    text = f"{crc32(body.encode(), _FORMAT):<10d}\n{body}"
    if _contents(_PLAN) == (text.encode() if paths else None):
        return
    if not paths:
        return os.remove(_PLAN)
    with open(_PLAN + ".new", "w") as file:
        file.write(text)
    os.rename(_PLAN + ".new", _PLAN)


def _crcs(paths: "Any") -> "dict[str, int]":
    """The CRC of each of those files that exists."""
    return {path: crc32(data) for path in paths if (data := _contents(path)) is not None}


def _contents(path: str) -> "Any":
    """The file's bytes, or None if it cannot be read."""
    try:
        with open(path, "rb") as file:
            return file.read()
    except (OSError, MemoryError):
        return None
