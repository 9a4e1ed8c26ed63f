"""Darkens every LED after a reset, from a plan: a file with the last good wiring of each board file.

The plan is Python, so that boot.py can run it without the package, with `P` and `S` as Pin and SPI:

    the CRC of all below this line, in ten places
    #[each board file's path]
    #[a path, that file's CRC, pins to lower, I²C chips to write to, the buses' pins]
    lines that lower those pins, and darken that file's chips on SPI

The last two are repeated for each board file.

After a reset that kept the power, boot.py lowers the flash pins and runs the plan. It then calls `boot` here,
which also darkens the chips that need I²C, and brings the plan up to date with the board files.
"""

import sys

import ujson as json
import uos as os
from micropython import const, kbd_intr
from ubinascii import crc32
from umachine import I2C, SPI, Pin

from aatled import _load
from aatled._families import FAMILIES, SDA_HOLD_NS
from aatled._rp2 import guard

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    Plan = dict[str, Any]  # each path's entry, or None if that was damaged

_PLAN = const("/.aatled-dark")
_FORMAT = const(4)  # seeds the CRC, so that a plan of another format is made anew. boot.py repeats it
_I2C_HZ = const(100_000)
# A hard reset leaves CSB an input that is pulled low, so the first step makes it a high output.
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
    """Follow the plan, and free the package's heap. Then allow Ctrl-C, which boot.py has held off."""
    try:
        # The overlay extends `machine`. It comes last on the path, so a user's own machine.py wins.
        sys.path.append(sys.modules["aatled"].__path__ + "/_rp2/overlay")  # type: ignore[operator]
        _follow(_read())
        guard.clear()
        for name in [name for name in sys.modules if name.partition(".")[0] == "aatled"]:
            del sys.modules[name]
    finally:
        kbd_intr(3)


def remember(path: str, crc: int, board: "dict[str, Any]") -> None:
    _store(_with_entry(_read(), _entry(path, crc, board), board))


def _follow(stored: "Plan") -> None:
    # After a power-on the wiring may be new, so an entry is trusted only once its board file has been
    # checked.
    done = [_darken(entry) for entry in stored.values() if entry] if guard.survived() else []
    crcs = _crcs(stored) or _crcs(["board.json"])
    plan = {path: stored.get(path) for path in crcs}
    for path in crcs:
        old = plan.get(path)
        if not (old and old[_CRC] == crcs[path]):
            try:
                crc, board = _load("_board_file").read(path)
                plan = _with_entry(plan, _entry(path, crc, board), board)
            except Exception:  # main.py says what is wrong
                pass
    for entry in plan.values():
        if entry and entry not in done:
            _darken(entry)
    _store(plan)


def _darken(entry: "Any") -> "Any":
    _attempt(exec, entry[_LINES], {"P": Pin, "S": SPI})
    for chip in entry[_I2C_CHIPS]:
        _attempt(_write_i2c, *chip)
    return entry


def _attempt(function: "Any", *arguments: object) -> None:
    """A step that fails, such as a write to an absent chip, must not leave the next chip lit."""
    try:
        function(*arguments)
    except Exception:
        pass


def _write_i2c(hz: int, sda: int, scl: int, address: int, family: str) -> None:
    block = sda >> 1 & 1
    i2c = I2C(block, sda=sda, scl=scl, freq=hz, timeout=5000)  # type: ignore[call-overload]
    _load("_rp2.i2c").Timing(block, _I2C_HZ, SDA_HOLD_NS).restore()
    for message in FAMILIES[family].dark_writes(address):
        i2c.writeto(address, message)


# Making the plan.


def _entry(path: str, crc: int, board: "dict[str, Any]") -> "list[Any]":
    flashes, enables, i2c_chips, bus_pins, lines = [], [], [], [], []
    on_bus: dict[str, list[Any]] = {name: [] for name in board["buses"]}
    for chip in board["chips"].values():
        row = FAMILIES[chip["part"].partition("-")[0]]
        if row.flash in chip:
            flashes.append(chip[row.flash])
        if chip.get(row.enable) is None:
            on_bus[chip["bus"]].append([chip["address"], row.name])
        else:
            enables.append(chip[row.enable])
    for name in sorted(on_bus):  # all is sorted, since MicroPython's dicts keep no order
        bus, chips = board["buses"][name], sorted(on_bus[name])
        if "en" in bus:
            enables.append(bus["en"])
        elif bus["type"] == "spi":
            csb, sclk, sdi, sdo = bus["csb"], bus["sclk"], bus["sdi"], bus.get("sdo")
            writes = b" ".join([b" ".join(FAMILIES[family].dark_writes(at)) for at, family in chips])
            lines.append(_SPI_LINES.format(csb, sclk >> 3 & 1, bus["baudrate"], sclk, sdi, sdo, writes))
            bus_pins += [csb, sclk, sdi]
        elif chips:
            i2c_chips += [[min(bus["freq"], _I2C_HZ), bus["sda"], bus["scl"]] + chip for chip in chips]
            bus_pins += [bus["sda"], bus["scl"]]
    lows = sorted(flashes) + sorted(enables)
    return [path, crc, lows, i2c_chips, bus_pins, "\n".join([f"for n in {lows}:P(n,1,value=0)"] + lines)]


def _with_entry(plan: "Plan", new: "list[Any]", board: "dict[str, Any]") -> "Plan":
    """Add an entry to the plan, and drop any other that would put one of this board's pins to another use."""
    kept = {new[_PATH]: new}
    for path, old in plan.items():
        if old and path not in kept:
            driven = set(old[_LOWS]) - set(new[_LOWS]) | set(old[_BUS_PINS]) - set(new[_BUS_PINS])
            if not driven & board["gpios"]:
                kept[path] = old
    return kept


# The plan's file.


def _read() -> "Plan":
    plan: Plan = {}
    try:
        crc, _, body = _contents(_PLAN).decode().partition("\n")
        sections = body[1:].split("\n#")
        plan = {str(path): None for path in json.loads(sections[0].partition("\n")[0])}
        for section in sections[1:] if int(crc) == crc32(body.encode(), _FORMAT) else ():
            heading, _, lines = section.partition("\n")
            entry = json.loads(heading) + [lines.strip()]
            plan[entry[_PATH]] = entry
    except Exception:  # a damaged plan must not raise, whatever the damage
        pass
    return plan


def _store(plan: "Plan") -> None:
    """Writes the plan by a rename, and only if it has changed."""
    paths = sorted([path for path in plan if plan[path]])
    sections = [f"#{json.dumps(plan[path][:_LINES])}\n{plan[path][_LINES]}\n" for path in paths]
    body = f"#{json.dumps(paths)}\n{''.join(sections)}"
    text = f"{crc32(body.encode(), _FORMAT):<10d}\n{body}"
    if _contents(_PLAN) == (text.encode() if paths else None):
        return
    try:
        if not paths:
            return os.remove(_PLAN)
        with open(_PLAN + ".new", "w") as file:
            file.write(text)
        os.rename(_PLAN + ".new", _PLAN)
    except OSError as error:
        print("aatled: cannot save the wiring, so a reset may leave LEDs lit:", error)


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
