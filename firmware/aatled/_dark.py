"""The plan that darkens every LED after a reset: a file with the last good wiring of each board file.

The plan is Python, so that boot.py can run it, with `P` and `S` as Pin and SPI, before it calls `boot`:

    the CRC of all below this line, in ten places
    #[each board file's path]
    #[a path, that file's CRC, pins to lower, I²C chips to write to, the buses' pins, chip selects]
    terse lines that darken the chips on SPI, which have just lost their VSYNC

The last two are repeated for each board file. Finding a module takes up to 10 ms, so `boot` loads only the
few that it needs, and by their paths, which skips their packages.
"""

import sys

import ujson as json
import uos as os
from micropython import const, kbd_intr
from ubinascii import crc32
from umachine import I2C, SPI, Pin, freq, mem32

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from ._chips import Row

    Plan = dict[str, Any]  # by path: an entry, which is its heading and then its lines, or None if lost

# Repeated from _rp2040/i2c.py, since loading that would take a new board file past its 100 ms.
_I2C0_BASE = const(0x40044000)
_I2C_STRIDE = const(0x4000)
_IC_ENABLE = const(0x6C)
_IC_SDA_HOLD = const(0x7C)

_PLAN = const("/.aatled-dark")
_SPI_LINES = const("""c=P({});w=S({},{},sck={},mosi={},miso={}).write
for m in {!r}.split():c(0);w(m);c(1)""")


def boot() -> None:
    """Ends by allowing Ctrl-C again, which boot.py has held off."""
    try:
        if "RP2040" not in sys.implementation._machine:
            return print("aatled runs only on an RP2040, and this is a", sys.implementation._machine)
        _follow(_read())
        _load("_rp2040/guard").clear()
    finally:
        kbd_intr(3)
        for name in [name for name in sys.modules if name.startswith("/")]:
            del sys.modules[name]  # gives their heap back


def remember(path: str, crc: int, board: "dict[str, Any]", families: "dict[str, Row]") -> None:
    _store(_with_entry(_read(), _entry(path, crc, board, families), board))


def _follow(stored: "Plan") -> None:
    done = []
    if stored and _load("_rp2040/guard").survived():  # the plan was in force until just now
        done = [_darken(entry) for entry in stored.values() if entry]
    # After a power-on the wiring may be new, so an entry is not trusted before its board file is seen.
    files = _existing(stored) or _existing(["board.json"])
    plan = {path: stored.get(path) for path in files}
    for path in list(files):
        old, crc = plan.get(path), crc32(files[path])
        if old and old[1] == crc:
            continue
        try:
            table, rules = _load("_chips"), _load("_board_file/rules")
            text = rules.decode(files.pop(path))
            board = rules.Checker(table.FAMILIES, table.BUSES, table.PINS).check(text)
            done.append(_darken(_entry(path, crc, board, table.FAMILIES)))
            if not _load("_board_file/syntax").flaw(text):  # slow, so it comes second
                plan = _with_entry(plan, done[-1], board)
        except Exception:  # main.py says what is wrong
            pass
    for entry in plan.values():
        if entry and entry not in done:
            _darken(entry)
    _store(plan)


def _darken(entry: "Any") -> "Any":
    """What fails, such as an absent chip, must not leave the next one lit."""
    _, _, lows, i2c_chips, _, selects, lines = entry
    for gpio in lows:
        _attempt(lambda gpio: Pin(gpio, Pin.OUT, value=0), gpio)
    for gpio in selects:  # the lines leave this out, since after a soft reset they are high and time is short
        Pin(gpio, Pin.OUT, value=1)
    for chip in i2c_chips:
        _attempt(lambda chip: _write_i2c(*chip), chip)
    _attempt(lambda lines: exec(lines, {"P": Pin, "S": SPI}), lines)
    return entry


def _write_i2c(hz: int, sda: int, scl: int, address: int, family: str = "AAT2860") -> None:
    """The plans of release 0.1 name no family."""
    block, table = sda >> 1 & 1, _load("_chips")
    i2c = I2C(block, sda=sda, scl=scl, freq=hz, timeout=5000)  # type: ignore[call-overload]
    base = _I2C0_BASE + block * _I2C_STRIDE
    mem32[base + _IC_ENABLE] = 0
    mem32[base + _IC_SDA_HOLD] = freq() // 1000 * table.SDA_HOLD_NS // 1_000_000
    mem32[base + _IC_ENABLE] = 1
    for message in table.FAMILIES[family].dark_writes(address):
        i2c.writeto(address, message)


def _attempt(function: "Any", argument: object) -> None:
    try:
        function(argument)
    except Exception:
        pass


def _load(module: str) -> "Any":
    return __import__("/lib/aatled/" + module)


# Making the plan.


def _entry(path: str, crc: int, board: "dict[str, Any]", families: "dict[str, Row]") -> "list[Any]":
    flashes, enables, i2c_chips, bus_pins, selects, lines = [], [], [], [], [], []
    on_bus: dict[str, list[Any]] = {name: [] for name in board["buses"]}
    for chip in board["chips"].values():
        row = families[chip["part"].partition("-")[0]]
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
            lines.append(f"P({bus['en']},1,value=0)")
        elif bus["type"] == "spi":
            csb, sclk, sdi, sdo = bus["csb"], bus["sclk"], bus["sdi"], bus.get("sdo")
            writes = b" ".join([b" ".join(families[family].dark_writes(at)) for at, family in chips])
            lines.append(_SPI_LINES.format(csb, sclk >> 3 & 1, bus["baudrate"], sclk, sdi, sdo, writes))
            bus_pins += [csb, sclk, sdi]
            selects.append(csb)
        elif chips:
            i2c_chips += [[min(bus["freq"], 100_000), bus["sda"], bus["scl"]] + chip for chip in chips]
            bus_pins += [bus["sda"], bus["scl"]]
    return [path, crc, sorted(flashes) + sorted(enables), i2c_chips, bus_pins, selects, "\n".join(lines)]


def _with_entry(plan: "Plan", new: "list[Any]", board: "dict[str, Any]") -> "Plan":
    """Drops the entry of any other file that would drive one of this board's pins for something else."""
    kept = {new[0]: new}
    for path, old in plan.items():
        if old and path not in kept:
            driven = set(old[2]) - set(new[2]) | set(old[4]) - set(new[4])
            if not driven & board["gpios"]:
                kept[path] = old
    return kept


# Its file.


def _read() -> "Plan":
    plan: Plan = {}
    try:
        first, _, body = _existing([_PLAN]).get(_PLAN, b"").decode().partition("\n")
        head = json.loads(first.lstrip("#"))
        if isinstance(head, list):  # release 0.1 wrote one entry, with no CRC. So it counts as stale.
            path, _, lows, i2c_chips = head
            return {str(path): [path, None, list(lows), list(i2c_chips), [], [], body]}
        sections = body[1:].split("\n#")
        plan = {str(path): None for path in json.loads(sections[0].partition("\n")[0])}
        for section in sections[1:] if head == crc32(body.encode()) else ():
            heading, _, lines = section.partition("\n")
            entry = json.loads(heading)
            plan[entry[0]] = entry + [lines.strip()]
    except Exception:  # however it is damaged
        pass
    return plan


def _store(plan: "Plan") -> None:
    """By a rename, and only if it has changed."""
    paths = sorted([path for path in plan if plan[path]])
    sections = [f"#{json.dumps(plan[path][:-1])}\n{plan[path][-1]}\n" for path in paths]
    body = f"#{json.dumps(paths)}\n{''.join(sections)}"
    text = f"{crc32(body.encode()):<10d}\n{body}"
    if _existing([_PLAN]).get(_PLAN) == (text.encode() if paths else None):
        return
    try:
        if not paths:
            return os.remove(_PLAN)
        with open(_PLAN + ".new", "w") as file:
            file.write(text)
        os.rename(_PLAN + ".new", _PLAN)
    except OSError as error:
        print("aatled: cannot save the wiring, so a reset may leave LEDs lit:", error)


def _existing(paths: "Any") -> "dict[str, bytes]":
    """The contents of those files that exist."""
    found = {}
    for path in paths:
        try:
            with open(path, "rb") as file:
                found[path] = file.read()
        except (OSError, MemoryError):
            pass
    return found
