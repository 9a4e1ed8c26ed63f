"""Darkens every LED after a reset. boot.py loads this alone, since the drivers take too long to load.

It works from a plan of the last good wiring, kept in a file. The part for AAT2400s is terse Python, which
boot.py runs after a soft reset even before it loads this module, since they have just lost their VSYNC.
The first line is a comment with [the board file's path, its CRC, pins to lower, AAT2860s with no LED_SEL].
"""

import sys

# Under their plain names, each of these would first be searched for in the file system, for 4 ms.
import ujson as json
import uos as os
from micropython import const
from ubinascii import crc32
from umachine import I2C, SPI, Pin, freq, mem32

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_PLAN = const("/.aatled-dark")

# Clears CTL of each AAT2400 and AAT2401, one at a time, since a burst's step is not known.
_CLEAR_SINKS = const("""c=P({},1,value=1);w=S({},{},sck={},mosi={},miso={}).write
for m in {!r}.split():c(0);w(m);c(1)
""")

# Watchdog scratch registers 2 and 3, as in _flash.py. Only a power-on or the RUN pin clears them.
_PINS = const(0x40058014)
_PINS_CHECK = const(0x40058018)
_SEAL = const(0x0AA71ED0)


def boot() -> None:
    sys.modules.pop(__name__, None)  # gives its heap back
    warm = mem32[_PINS] ^ mem32[_PINS_CHECK] == _SEAL
    mem32[_PINS], mem32[_PINS_CHECK] = 0, _SEAL
    plan = _stored()
    try:
        path, crc, lows, aat2860s = _heading(plan)
    except (ValueError, TypeError):
        path, crc, lows, aat2860s, plan = "board.json", None, (), (), ""
    if warm:  # the plan was in force until just now, and boot.py has run its lines
        _lower(lows)
        _clear_aat2860s(aat2860s)
    # After a power-on the wiring may be new, so the plan is not trusted before the board file is seen.
    try:
        with open(path, "rb") as file:
            data = file.read()
    except OSError:
        if plan:
            os.remove(_PLAN)
            boot()
        return
    if crc != crc32(data):
        try:
            checker = __import__("/lib/aatled/_board_file")  # by its path, which skips __init__
            del sys.modules[checker.__name__]
            fresh = _plan(path, data, checker.check(data))
            _darken(fresh)
            checker.check_syntax(data)
            return _store(fresh)
        except Exception:  # main.py says what is wrong
            pass
    if plan and not warm:
        _darken(plan)


def remember(path: str, data: bytes, board: "dict[str, Any]") -> None:
    plan = _plan(path, data, board)
    if plan != _stored():
        _store(plan)


def _plan(path: str, data: bytes, board: "dict[str, Any]") -> str:
    lows, sinks, aat2860s = [], "", []
    chips, buses = board["chips"].values(), board["buses"]
    for key in ("en_fl", "fl_lvl", "en_set", "led_sel"):
        lows += sorted([chip[key] for chip in chips if chip.get(key) is not None])
    for name in sorted(buses):
        bus = buses[name]
        addresses = sorted([c["address"] for c in chips if c.get("bus") == name and c.get("led_sel") is None])
        if "en" in bus:
            sinks += f"P({bus['en']},1,value=0)\n"
        elif bus["type"] == "spi":
            sclk = bus["sclk"]
            writes = b" ".join([bytes((0xA0 + 2 * at, ctl, 0)) for at in addresses for ctl in (0xC0, 0xC2)])
            sinks += _CLEAR_SINKS.format(
                bus["csb"], sclk >> 3 & 1, bus["baudrate"], sclk, bus["sdi"], bus.get("sdo"), writes
            )
        else:
            aat2860s += [
                (min(bus["freq"], 100_000), bus["sda"], bus["scl"], address) for address in addresses
            ]
    return f"#{json.dumps([path, crc32(data), lows, aat2860s])}\n{sinks}"


def _heading(plan: str) -> "Any":
    return json.loads(plan[1 : plan.index("\n")])


def _stored() -> str:
    try:
        with open(_PLAN) as file:
            return file.read()
    except (OSError, UnicodeError):
        return ""


def _store(plan: str) -> None:
    try:
        with open(_PLAN + ".new", "w") as file:
            file.write(plan)
        os.rename(_PLAN + ".new", _PLAN)
    except OSError as error:
        print("aatled: cannot save the wiring, so a reset may leave LEDs lit:", error)


def _darken(plan: str) -> None:
    _, _, lows, aat2860s = _heading(plan)
    _lower(lows)
    exec(plan, {"P": Pin, "S": SPI})
    _clear_aat2860s(aat2860s)


def _lower(gpios: "list[int]") -> None:
    for gpio in gpios:
        Pin(gpio, Pin.OUT, value=0)


def _clear_aat2860s(chips: "Any") -> None:
    """No fade, then flash and torch, sub and main. REG0 and REG1, the regulators', are left alone."""
    for hz, sda, scl, address in chips:
        block = sda >> 1 & 1
        i2c = I2C(block, sda=sda, scl=scl, freq=hz, timeout=5000)  # type: ignore[call-overload]
        base = 0x40044000 + 0x4000 * block  # SDA is held for 750 ns, as in _i2c.py
        mem32[base + 0x6C] = 0
        mem32[base + 0x7C] = mem32[base + 0x7C] & 0xFF0000 | freq() // 1000 * 750 // 1_000_000
        mem32[base + 0x6C] = 1
        try:
            for message in (b"\x05\x03", b"\x04\xfb", b"\x03\x1f", b"\x02\x5f"):
                i2c.writeto(address, message)
        except OSError:  # a chip that is absent must not leave the next one lit
            pass
