"""The one checker of board.json, for the Pico and the host. It touches no hardware.

It judges the structure and the wiring. The values of other options are left to the constructors.
It can run before the LEDs are dark, and each new string costs 0.1 ms, so a good file makes few.
"""

import ujson as json
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    Spec = dict[str, Any]
    Used = dict[tuple[object, ...], tuple[str, ...]]

_VERSION = const(1)
_STATE_MACHINES = const(8)

_FLASH = " flash_guard flash_sm flash_limit_ms flash_rest_ms"
# For each family and type of bus: the keys that it needs, and those that it may have.
_KEYS = {
    "AAT3104": ("part en_set", "limit_ma sm shutdown_first"),
    "AAT3131": ("part en_set", "limit_ma sm"),
    "AAT2803": ("part en_set", "limit_ma sm en_fl scale flash_load_ma" + _FLASH),
    "AAT2860": ("part bus led_sel ldo_sel", "limit_ma fl_lvl address split always_on" + _FLASH),
    "AAT2400": ("part bus rset_ohms peak_ma", "limit_ma address channels parallel derate"),
    "i2c": ("type sda scl", "freq"),
    "spi": (
        "type sclk sdi csb",
        "sdo baudrate vsync_out vsync_in vsync_external vsync_hz gsclk_out gsclk_hz en fault burst_step",
    ),
    "panel": ("chips cols rows", "wiring budget_ma vsync"),
    "file": ("version chips", "buses panels"),
}
_PARTS = (
    "AAT2400 AAT2803 AAT2860-1 AAT2860-2 AAT2860-3 AAT2860-4 AAT2860-5 AAT2860-6 AAT3104-1 AAT3104-2 AAT3131"
)
PINS = "en_set en_fl led_sel ldo_sel fl_lvl sda scl sclk sdi sdo csb vsync_out vsync_in gsclk_out en fault"
_PINS = set(PINS.split())
_RESERVED = (
    " board help print False None True and as assert async await break class continue def del elif else"
    " except finally for from global if import in is lambda nonlocal not or pass raise return try while"
    " with yield "
)
_NAME_CHARACTERS = "abcdefghijklmnopqrstuvwxyz0123456789_ABCDEFGHIJKLMNOPQRSTUVWXYZ"

_split: "dict[str, list[str]]" = {}


class Refusal(Exception):
    """Takes the problem, and perhaps a word and what it could have been. Or the text, if that is not JSON.

    Finding the nearest word or the line is slow, and the start-up has no time for it.
    """


def parse(data: bytes, source: str) -> "Spec":
    """Both checks, with each refusal as a ValueError of one line."""
    try:
        check_syntax(data)
        return _numbers(check(data))
    except Refusal as refusal:
        from aatled._board_hints import explain

        problem = explain(*refusal.args)
    raise ValueError(f"{source}: {problem}")


def check_syntax(data: bytes) -> None:
    """Both parsers drop a repeated key, and MicroPython's takes commas and colons for spaces.

    So the text's punctuation is compared with that of what was read from it.
    """
    text = _decode(data)
    try:
        if _punctuation(text) == _punctuation(json.dumps(json.loads(text))):
            return
    except (ValueError, RuntimeError):  # the second for nesting that is too deep
        pass
    raise Refusal(None, text)


def check(data: bytes) -> "Spec":
    """The file's "buses", "chips" and "panels", with pins and addresses as numbers and no null options."""
    board = json.loads(_decode(data))
    if not isinstance(board, dict):
        raise Refusal('it must hold one object, as in {"version": 1, "chips": {...}}')
    if "version" in board and _whole("the file", board, "version", 1, 9999) > _VERSION:
        raise Refusal(f"version {board['version']} is newer than {_VERSION}; update aatled")
    _check_keys("the file", board, "file")
    used: Used = {}  # who has each name, pin, block, address and state machine
    for section, check_one in (("buses", _check_bus), ("chips", _check_chip), ("panels", _check_panel)):
        specs = board.setdefault(section, {})
        if not isinstance(specs, dict):
            raise Refusal(f'{section} must be an object, as in {{"name": {{...}}}}')
        for name in sorted(specs):  # MicroPython's dicts keep no order
            _check_name(section, name)
            _claim(used, ("the name ", name), section)
            if not isinstance(specs[name], dict):
                raise Refusal(f"{name} must be an object, not {json.dumps(specs[name])}")
            check_one(name, specs[name], board, used)
    chips = board["chips"]
    timed = [(name, key) for name in chips for key in ("en_set", "en_fl", "fl_lvl") if key in chips[name]]
    if len(timed) > _STATE_MACHINES:
        pins = ", ".join(map(".".join, sorted(timed)))
        raise Refusal(f"{pins} need {len(timed)} state machines, and the Pico has 8")
    return board


def _decode(data: bytes) -> str:
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):  # UTF-16, as from PowerShell's `>`
        high = data[0] & 1
        return "".join(chr(data[at + high] << 8 | data[at + 1 - high]) for at in range(2, len(data) - 1, 2))
    try:
        return (data[3:] if data[:3] == b"\xef\xbb\xbf" else data).decode()
    except UnicodeError:  # a Windows code page, which can matter only in a note
        return "".join(chr(byte) for byte in data)


def _punctuation(text: str) -> "list[int]":
    pieces = text.encode().replace(b"\\\\", b"").replace(b'\\"', b"").split(b'"')
    bare = b"".join(b'"'.join([pieces[at] for at in range(0, len(pieces), 2)]).split())
    return [bare.count(mark) for mark in (b",", b":", b'":', b"}", b",}", b",]", b",,")]


def _numbers(value: "Any") -> "Any":
    """Takes "12.5" and 16.0 as the numbers that they spell, throughout."""
    if isinstance(value, dict):
        return {key: _numbers(value[key]) for key in value}
    if isinstance(value, list):
        return [_numbers(item) for item in value]
    if isinstance(value, str) and value and value[0].isdigit() and value.strip("0123456789") in ("", "."):
        value = float(value)
    return int(value) if isinstance(value, float) and value % 1 == 0 else value


def _words(text: str) -> "list[str]":
    if text not in _split:
        _split[text] = text.split()
    return _split[text]


def _check_name(section: str, name: str) -> None:
    if not name or not name[0].isalpha() or name.strip(_NAME_CHARACTERS) or _is_reserved(name):
        raise Refusal(
            f"{section}: {json.dumps(name)} cannot be a name in the REPL; use a letter and then letters,"
            " digits or _, and no Python keyword, board, help or print"
        )


def _is_reserved(name: str) -> bool:
    return name in _RESERVED and f" {name} " in _RESERVED


def _check_keys(name: str, spec: "Spec", kind: str) -> None:
    needed, optional = _words(_KEYS[kind][0]), _words(_KEYS[kind][1])
    spec.pop("note", None)
    for key in [key for key in spec if key not in needed]:
        if key not in optional:
            known = needed + optional + ["note"]
            raise Refusal(f"{name}: unknown key", min(key for key in spec if key not in known), known)
        if spec[key] is None:
            del spec[key]
    for key in needed:
        if spec.get(key) is None:
            if not key.endswith("_sel"):
                raise Refusal(f"{name}: {key} is missing")
            if key not in spec:
                raise Refusal(f"{name}: {key} is missing; give its pin, or null if it is tied high")


def _check_pins(name: str, spec: "Spec", used: "Used") -> None:
    for key in sorted([key for key in spec if key in _PINS and spec[key] is not None]):
        _claim(used, ("GP", _whole(name, spec, key, 0, 29)), name, key)
    for key in ("sm", "flash_sm"):
        if key in spec:
            _claim(used, ("state machine ", _whole(name, spec, key, 0, 7)), name, key)


def _check_bus(name: str, spec: "Spec", _: "Spec", used: "Used") -> None:
    kind = _choice(name, spec, "type", ("i2c", "spi"))
    _check_keys(name, spec, kind)
    _check_pins(name, spec, used)
    # A GPIO's number says which block it can serve, and in which role.
    if kind == "i2c":
        _whole(name, spec, "freq", 10_000, 400_000, 400_000)
        block, mask, roles = 2, 0b0011, [("sda", 0), ("scl", 1)]
    else:
        _whole(name, spec, "baudrate", 100_000, 15_600_000, 12_000_000)
        block, mask, roles = 8, 0b1011, [("sclk", 2), ("sdi", 3), ("sdo", 0)]
    first = roles[0][0]
    base = spec[first] & block
    for key, role in roles:
        if key in spec and spec[key] & mask != base | role:
            fits = [n for n in range(29) if n & mask == (n & block if key == first else base) | role]
            beside = "" if key == first else f" with {first} on GP{spec[first]}"
            raise Refusal(
                f"{name}: {key} cannot be GP{spec[key]}{beside}; use GP{', GP'.join(map(str, fits))}"
            )
    _claim(used, (kind.upper(), base // block), name, first)


def _check_chip(name: str, spec: "Spec", board: "Spec", used: "Used") -> None:
    family = _choice(name, spec, "part", _words(_PARTS))[:7]
    _check_keys(name, spec, family)
    _check_pins(name, spec, used)
    if not isinstance(spec.get("limit_ma", {}), dict):
        raise Refusal(f'{name}: limit_ma must name each light, as in {{"main": 20}} or {{"cs1": 20}}')
    if "bus" in spec:
        kind, buses = "i2c" if family == "AAT2860" else "spi", board["buses"]
        fitting = [bus for bus in buses if buses[bus]["type"] == kind]
        if spec["bus"] not in fitting:
            raise Refusal(f"{name}: bus: no {kind} bus is named", spec["bus"], sorted(fitting))
        low, high, default = (0x08, 0x77, 0x60) if kind == "i2c" else (0, 15, 0)
        address = _whole(name, spec, "address", low, high, default)
        _claim(used, ("address ", address, " of ", spec["bus"]), name, "address")


def _check_panel(name: str, spec: "Spec", board: "Spec", _: object) -> None:
    _check_keys(name, spec, "panel")
    chips = board["chips"]
    fitting = [chip for chip in chips if chips[chip]["part"] == "AAT2400"]
    if not (isinstance(spec["chips"], list) and spec["chips"]):
        raise Refusal(f'{name}: chips must be a list of names, as in ["left", "right"]')
    for chip in spec["chips"]:
        if chip not in fitting:
            raise Refusal(f"{name}: chips: no AAT2400 is named", chip, sorted(fitting))


def _choice(name: str, spec: "Spec", key: str, choices: "Sequence[str]") -> str:
    if key not in spec:
        raise Refusal(f"{name}: {key} is missing; it is one of {', '.join(choices)}")
    if spec[key] in choices:
        return spec[key]
    typed = str(spec[key]).strip().lower()
    for choice in choices:
        if choice.lower() == typed:
            spec[key] = choice
            return choice
    raise Refusal(f"{name}: unknown {key}", spec[key], choices)


def _whole(name: str, spec: "Spec", key: str, low: int, high: int, default: "int | None" = None) -> int:
    """Also takes 2.0, "2", "0x60" and, for a pin, "GP2" and "GPIO2"."""
    value = typed = spec.get(key, default)
    if type(value) is float and low <= value <= high and value == int(value):
        value = int(value)
    elif type(value) is str:
        text = value.strip().lower()
        if key in _PINS and text.startswith("gp"):
            text = text[4 if text.startswith("gpio") else 2 :]
        base, digits = (16, text[2:]) if text.startswith("0x") else (10, text)
        if digits and not digits.strip("0123456789abcdef"[:base]):
            value = int(digits, base)
    if type(value) is not int or not low <= value <= high:
        what = "a GPIO number" if key in _PINS else "a whole number"
        raise Refusal(f"{name}: {key} must be {what} from {low} to {high}, not {json.dumps(typed)}")
    spec[key] = value
    return value


def _claim(used: "Used", what: "tuple[object, ...]", *who: str) -> None:
    if what in used:
        raise Refusal(f"{''.join(map(str, what))} is used by both {'.'.join(used[what])} and {'.'.join(who)}")
    used[what] = who
