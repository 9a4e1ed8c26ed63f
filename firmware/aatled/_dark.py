"""Darkens every LED after a reset. boot.py loads this alone, since the drivers take too long to load.

It works from a plan, kept in a file: [path of the board file, its CRC, pins to lower, SPI buses, AAT2860s].
"""

import sys

# With no path to search, a built-in module is found at once. Each search would cost milliseconds.
_path = sys.path[:]
try:
    sys.path.clear()
    import json
    import os
    from binascii import crc32

    from machine import I2C, SPI, Pin, freq, mem32
    from micropython import const
finally:
    sys.path.extend(_path)

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_PLAN = const("/.aatled-dark")

# Watchdog scratch registers 2 and 3, as in _flash.py. Only a power-on or the RUN pin clears them.
_PINS = const(0x40058014)
_PINS_CHECK = const(0x40058018)
_SEAL = const(0x0AA71ED0)


def boot() -> None:
    sys.modules.pop("/lib/aatled/_dark", None)  # gives its heap back
    warm = mem32[_PINS] ^ mem32[_PINS_CHECK] == _SEAL
    mem32[_PINS], mem32[_PINS_CHECK] = 0, _SEAL
    plan = _stored()
    if plan and warm:  # the plan was in force until just now, and an AAT2400 cannot wait without VSYNC
        _darken(plan)
    # After a power-on the wiring may be new, so the plan is not trusted before the board file is seen.
    path = plan[0] if plan else "board.json"
    try:
        with open(path, "rb") as file:
            data = file.read()
    except OSError:
        if plan:
            os.remove(_PLAN)
            boot()
        return
    if not plan or plan[1] != crc32(data):
        try:
            from aatled._board_file import check

            fresh = _plan(path, data, check(data))
        except Exception:  # main.py says what is wrong
            pass
        else:
            _darken(fresh)
            return _store(fresh)
    if plan and not warm:
        _darken(plan)


def remember(path: str, data: bytes, board: "dict[str, Any]") -> None:
    plan = _plan(path, data, board)
    if plan != _stored():
        _store(plan)


def _plan(path: str, data: bytes, board: "dict[str, Any]") -> "list[Any]":
    lows, spis, i2cs = [], [], []
    chips, buses = board["chips"].values(), board["buses"]
    for key in ("en_fl", "fl_lvl", "en_set", "led_sel"):
        lows += sorted([chip[key] for chip in chips if chip.get(key) is not None])
    for name in sorted(buses):
        bus = buses[name]
        # An AAT2860 whose LED_SEL is wired is dark by now.
        addresses = sorted([c["address"] for c in chips if c.get("bus") == name and c.get("led_sel") is None])
        if "en" in bus:
            lows.append(bus["en"])
        elif bus["type"] == "spi":
            spis.append([bus["baudrate"], bus["sclk"], bus["sdi"], bus.get("sdo"), bus["csb"], addresses])
        else:
            i2cs += [[min(bus["freq"], 100_000), bus["sda"], bus["scl"], address] for address in addresses]
    return [path, crc32(data), lows, spis, i2cs]


def _stored() -> "Any":
    try:
        with open(_PLAN, "rb") as file:
            path, crc, lows, spis, i2cs = json.loads(file.read())
        return [path + "", crc, lows, spis, i2cs]
    except (OSError, ValueError, TypeError):
        return None


def _store(plan: "list[Any]") -> None:
    try:
        with open(_PLAN + ".new", "w") as file:
            file.write(json.dumps(plan))
        os.rename(_PLAN + ".new", _PLAN)
    except OSError as error:
        print("aatled: cannot save the wiring, so a reset may leave LEDs lit:", error)


def _darken(plan: "list[Any]") -> None:
    for step, jobs in ((_lower, [plan[2:3]]), (_clear_sinks, plan[3]), (_clear_aat2860, plan[4])):
        for job in jobs:
            try:
                step(*job)  # type: ignore[operator]
            except Exception:  # a chip that is absent must not leave the next one lit
                pass


def _lower(gpios: "list[int]") -> None:
    for gpio in gpios:
        Pin(gpio, Pin.OUT, value=0)


def _clear_sinks(hz: int, sclk: int, sdi: int, sdo: "int | None", csb: int, addresses: "list[int]") -> None:
    """CTL of each AAT2400 and AAT2401, one at a time, since a burst's step is not known."""
    select = Pin(csb, Pin.OUT, value=1)
    write = SPI(sclk >> 3 & 1, hz, sck=Pin(sclk), mosi=Pin(sdi), miso=None if sdo is None else Pin(sdo)).write
    message = bytearray(3)
    for address in addresses:
        message[0] = 0xA0 + 2 * address
        for message[1] in b"\xc0\xc2":
            select(0)
            write(message)
            select(1)


def _clear_aat2860(hz: int, sda: int, scl: int, address: int) -> None:
    """No fade, then flash and torch, sub and main. REG0 and REG1, the regulators', are left alone."""
    block = sda >> 1 & 1
    i2c = I2C(block, sda=Pin(sda), scl=Pin(scl), freq=hz, timeout=5000)
    base = 0x40044000 + 0x4000 * block  # SDA is held for 750 ns, as in _i2c.py
    mem32[base + 0x6C] = 0
    mem32[base + 0x7C] = mem32[base + 0x7C] & 0xFF0000 | freq() // 1000 * 750 // 1_000_000
    mem32[base + 0x6C] = 1
    for message in (b"\x05\x03", b"\x04\xfb", b"\x03\x1f", b"\x02\x5f"):
        i2c.writeto(address, message)
