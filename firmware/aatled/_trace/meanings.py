"""What a burst or a transfer means by the datasheet. A current is the nominal one of one output."""

import sys

from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_MOST_DATA = const(16)  # an AAT2803 takes a longer burst as an address
_AAT2803_ADDRESSES = ("main and sub", "main", "sub", "the scale", "the low scale")
# The AAT2400's banks, from the last: the first register, the name, and the addresses that each entry takes.
_BANKS = (
    (0xF0, "MASK", 2),
    (0xE8, "OTMP", 2),
    (0xE0, "FAULT", 2),
    (0xC0, "CTL", 2),
    (0x80, "DLY", 4),
    (0x40, "GS", 4),
    (0x00, "DOT", 2),
)


def _tables(module: str) -> "Any":
    """A family's module, taken from `sys.modules` so that a trace never loads a family."""
    return sys.modules["aatled._chips." + module]


def held_address(driver: "Any") -> int:
    """The address that a single-wire chip is at, as its driver knows it."""
    if driver.part == "AAT3131":
        return _tables("aat3131")._address(driver.state) if any(driver.state) else 0
    return getattr(driver, "_address", 0) or 1


def next_address(part: str, address: int, edges: int) -> int:
    """The address after a burst. No edges stand for a shutdown."""
    if part == "AAT3131":
        return edges and (address + edges - 1) % 32 + 1
    return edges - _MOST_DATA if edges > _MOST_DATA else address if edges else 1


def burst(driver: "Any", edges: int, address: int, _: object) -> str:
    if not edges:
        return "shutdown - EN/SET held low"
    meaning = f"data {edges}"
    if driver.part == "AAT3131":
        tables = _tables("aat3131")
        sub, main = divmod(address - 1, len(tables._MAIN_UA))
        meaning = f"address {address}: main {_ma(tables._MAIN_UA[main])}, sub {_ma(tables._SUB_UA[sub])}"
    elif driver.part == "AAT2803":
        meaning = _aat2803(edges, address)
    elif driver.part.startswith("AAT3104") and edges <= len(driver.steps_ua):
        meaning += f": main {_ma(driver.steps_ua[-edges])}"
    return f"{edges} edges - {meaning}"


def _aat2803(edges: int, address: int) -> str:
    scales, steps_ua = _tables("aat2803")._SCALES, _tables("aat2803")._STEPS_UA
    if address > len(_AAT2803_ADDRESSES):
        return "not in the datasheet"
    subject, bits = _AAT2803_ADDRESSES[address - 1], edges - 1
    if edges > _MOST_DATA:
        return f"address {address}: {subject}"
    if address == 5:
        ua = steps_ua[scales["low"]][bits & 3]
        return f"data {edges}: on {subject}, main {_ma(bits & 8 and ua)}, sub {_ma(bits & 4 and ua)}"
    if address == 4:
        names = [f"{name} mA" if name != "low" else "low" for name in scales if scales[name] == edges]
        return f"data {edges}: {subject} is {names[0] if names else 'not in the datasheet'}"
    steps = steps_ua[scales[20]]
    level = "off" if edges == _MOST_DATA else f"at {100 * steps[-edges] / steps[-1]:g}% of the scale"
    return f"data {edges}: {subject} {level}"


def i2c(driver: "Any", register: int, value: int, _: object) -> str:
    return f"{register:02X} {value:02X} - REG{register}: {_aat2860(driver, register, value)}"


def i2c_error(driver: "Any", message: int, error: Exception, _: object) -> str:
    cause = str(error).replace(f"{driver}: ", "", 1)
    return f"{message >> 8:02X} {message & 0xFF:02X} - failed: {cause}"


def _aat2860(driver: "Any", register: int, value: int) -> str:
    tables = _tables("aat2860.driver")
    high, low = value >> 4, value & 15
    level = _ma(value & 0x20 and tables.BACKLIGHT_UA[31 - (value & 31)])
    if register == 0:
        return f"ldo_a {tables.LDO_MV[high] / 1000:g} V, ldo_b {tables.LDO_MV[low] / 1000:g} V"
    if register == 1:
        on = ", ".join("ldo_" + letter for n, letter in enumerate("abc") if low & 2 << n)
        return f"ldo_c {tables.LDO_MV[high] / 1000:g} V; on: {on or 'none'}"
    if register == 2:
        return f"main {level}" + (", on sub's outputs too" if value & 0x40 else "")
    if register == 3:
        return f"sub {level}, fade floor {_ma(tables.FLOORS_UA[value >> 6])}"
    if register == 4:
        step = tables._FLASH_STEP_UA.get(int(driver.part[-1]), 0)
        return f"flash {_ma((15 - high) * step)}, timer code {low >> 2}, torch {_ma((3 - (low & 3)) * step)}"
    return f"main's fade {'off' if value & 2 else 'on'}, sub's fade {'off' if value & 1 else 'on'}"


def sel(_: object, of_leds: bool, high: int, __: object) -> str:
    pin, section = ("LED_SEL", "LEDs") if of_leds else ("LDO_SEL", "regulators")
    return f"{pin} high - the {section} take commands" if high else f"{pin} low - the {section} are off"


def pulse(_: object, ms: float, __: object, ___: object) -> str:
    return f"flash pin high - a pulse of {ms:g} ms"


def spi(who: object, first: int, register: int, data: "list[int]") -> str:
    base, bank, size = next(each for each in _BANKS if register >= each[0])
    entry, offset = divmod(register - base, size)
    name = f"{bank}{entry + 1}" + ("" if size == 2 else " MSB" if offset else " LSB")
    meaning = f"{'read' if first & 1 else 'write'} {name}"
    if len(data) > 1:
        meaning += f", {len(data)} bytes"
    if not hasattr(who, "address"):  # a pair that is being made, or a scan
        meaning += f" at address {first >> 1 & 15}"
    shown = " ".join(f"{byte:02X}" for byte in data)
    return f"{first:02X} {register:02X} {'-> ' if first & 1 else ''}{shown} - {meaning}"


def _ma(ua: int) -> str:
    return f"{ua / 1000:g} mA" if ua else "off"
