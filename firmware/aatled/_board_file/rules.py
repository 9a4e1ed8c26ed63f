"""The rules of board.json. They judge the structure and the wiring, and the constructors judge the rest."""

import ujson as json
from micropython import const
from ubinascii import crc32

from .._families import BUSES, FAMILIES, PINS, Row
from .._features.hints import explain
from .syntax import flaw

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    Spec = dict[str, Any]

_VERSION = const(1)
_MOST_KB = const(28)  # checking a file takes three blocks of heap, each the size of its text
_MOST_UTF16_KB = const(32)
# Each value of "pico": its name, how many state machines its processor has, and whether it has a radio.
PICOS = {
    "pico": ("Pico", 8, False),
    "pico-w": ("Pico W", 8, True),
    "pico2": ("Pico 2", 12, False),
    "pico2-w": ("Pico 2 W", 12, True),
    "other": ("Pico", 8, False),
}
# These GPIOs are not on a Pico's header, and on a Pico W they belong to the radio.
OWN_PINS = (23, 24, 25, 29)
# A panel's required keys, and then its optional ones.
PANEL_KEYS = "chips cols rows", "wiring budget_ma vsync skip calibration scan"
_RESERVED = (
    "board help print False None True and as assert async await break class continue def del elif else except"
    " finally for from global if import in is lambda nonlocal not or pass raise return try while with yield"
)
_NAME_CHARACTERS = "abcdefghijklmnopqrstuvwxyz0123456789_ABCDEFGHIJKLMNOPQRSTUVWXYZ"


class Refusal(Exception):
    """What is wrong with the file, in one line."""


def read(path: str) -> "tuple[int, Spec]":
    """Return the file's CRC and its parsed board. The bytes are freed before the text is checked."""
    try:
        with open(path, "rb") as file:
            data = [file.read()]
    except (OSError, MemoryError) as error:
        raise ValueError(f"{path}: cannot read it: {error}")
    return crc32(data[0]), parse(data.pop(), path)


def parse(data: bytes, source: str) -> "Spec":
    """Check the file's bytes and return the board. A refusal is raised as a ValueError of one line."""
    try:
        text = _decode(data)
        del data
        problem = flaw(text)
        if not problem:
            return _numbers(Checker().check(text))
    except Refusal as refusal:
        problem = str(refusal)
    raise ValueError(f"{source}: {problem}")


def _numbers(value: "Any") -> "Any":
    """Takes "12.5" and 16.0 as the numbers that they spell, throughout."""
    if isinstance(value, dict):
        return {key: _numbers(value[key]) for key in value}
    if isinstance(value, list):
        return [_numbers(item) for item in value]
    if isinstance(value, str) and value and value[0].isdigit() and value.strip("0123456789") in ("", "."):
        value = float(value)
    return int(value) if isinstance(value, float) and value % 1 == 0 else value


def _decode(data: bytes) -> str:
    utf16 = data[:2] in (b"\xff\xfe", b"\xfe\xff")  # as from PowerShell's `>`
    most_kb = _MOST_UTF16_KB if utf16 else _MOST_KB
    if len(data) > most_kb * 1024:
        raise Refusal(f"it is too large for a Pico; shorten it to {most_kb} KB")
    if not utf16:
        try:
            return (data[3:] if data[:3] == b"\xef\xbb\xbf" else data).decode()
        except UnicodeError:  # the file is probably in a Windows code page
            pass
    # Bytes outside ASCII are legal only in a note, which is ignored, so they can be replaced.
    text, high = bytearray(len(data) // 2 - 1 if utf16 else len(data)), data[0] & 1
    for at in range(len(text)):
        code = data[2 * at + 2 + high] << 8 | data[2 * at + 3 - high] if utf16 else data[at]
        text[at] = code if code < 0x80 else 0x3F  # "?"
    return text.decode()


class Checker:
    """Checks one file against the table of parts."""

    def __init__(self) -> None:
        self._used: dict[tuple[object, ...], tuple[str, ...]] = {}  # who has each name and pin
        self._pins: dict[str, dict[str, int]] = {}
        self._timed: list[tuple[str, str]] = []  # the pins that take a state machine

    def check(self, text: str) -> "Spec":
        """The file's "buses", "chips" and "panels", with pins and addresses as numbers and no null options.

        "pins" has the GPIOs of each bus and chip, by their keys.
        """
        board = json.loads(text)
        if not isinstance(board, dict):
            raise Refusal('it must hold one object, as in {"version": 1, "chips": {...}}')
        if "version" in board and self._whole("the file", board, "version", 1, 9999) > _VERSION:
            raise Refusal(f"version {board['version']} is newer than {_VERSION}; update aatled")
        self._keys("the file", board, "version chips", "buses panels pico")
        if "pico" in board:
            board["pico"] = self._choice("the file", board, "pico", sorted(PICOS))
        self._machines = PICOS[board.get("pico", "pico")][1]
        reserved = _RESERVED.split()
        for section, check in (("buses", self._bus), ("chips", self._chip), ("panels", self._panel)):
            specs = board.setdefault(section, {})
            if not isinstance(specs, dict):
                raise Refusal(f'{section} must be an object, as in {{"name": {{...}}}}')
            for name in sorted(specs):  # MicroPython's dicts keep no order
                if not name[:1].isalpha() or name.strip(_NAME_CHARACTERS) or name in reserved:
                    raise Refusal(
                        f"{section}: {json.dumps(name)} cannot be a name in the REPL; use a letter and then"
                        " letters, digits or _, and no Python keyword, board, help or print"
                    )
                self._claim(("the name ", name), section)
                if not isinstance(specs[name], dict):
                    raise Refusal(f"{name} must be an object, not {json.dumps(specs[name])}")
                check(name, specs[name], board)
        self._pico(board.get("pico"))
        board["pins"] = self._pins
        return board

    def _pico(self, pico: "str | None") -> None:
        name, machines, radio = PICOS[pico or "other"]
        for gpio in () if pico in (None, "other") else OWN_PINS:
            if ("GP", gpio) in self._used:
                why = f"belongs to the {name}'s radio" if radio else f"is not on the {name}'s header"
                raise Refusal(f"{'.'.join(self._used['GP', gpio])}: GP{gpio} {why}; use another pin")
        if len(self._timed) > machines - radio:
            pins = ", ".join(map(".".join, sorted(self._timed)))
            has = f"{name} has {machines - radio}" + " beside its radio's" * radio
            raise Refusal(f"{pins} need {len(self._timed)} state machines, and the {has}")

    def _bus(self, name: str, spec: "Spec", _: "Spec") -> None:
        kind = spec["type"] = self._choice(name, spec, "type", sorted(BUSES))
        self._wiring(name, spec, BUSES[kind], "type")
        # A GPIO's number says which block it can serve, and in which role.
        if kind == "i2c":
            self._whole(name, spec, "freq", 10_000, 400_000, 400_000)
            block, mask, roles = 2, 0b0011, [("sda", 0), ("scl", 1)]
        else:
            self._whole(name, spec, "baudrate", 100_000, 15_600_000, 12_000_000)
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
        self._claim((kind.upper(), base // block), name, first)

    def _chip(self, name: str, spec: "Spec", board: "Spec") -> None:
        row = self._row(spec.get("part"))
        if row is None:
            rows = FAMILIES.values()
            parts = [f"{row.name}-{n + 1}" for row in rows for n in range(row.variants)]
            parts += [row.name for row in rows if not row.variants]
            spec["part"] = self._choice(name, spec, "part", sorted(parts))
            return self._chip(name, spec, board)
        self._wiring(name, spec, row, "part", "limit_ma", "measured_ma")
        if not isinstance(spec.get("measured_ma", {}), dict):
            raise Refusal(f'{name}: measured_ma must name each light, as in {{"main": [[2, 2.1], [19, 20]]}}')
        if not isinstance(spec.get("limit_ma", {}), dict):
            raise Refusal(f'{name}: limit_ma must name each light, as in {{"main": 20}} or {{"cs1": 20}}')
        if not isinstance(spec.get("limit_volts", {}), dict):
            raise Refusal(f'{name}: limit_volts must name each regulator, as in {{"ldo_a": 1.8}}')
        self._timed += [(name, key) for key in (row.flash, row.bus or row.enable) if key in spec]
        if row.bus:
            buses = board["buses"]
            fitting = [bus for bus in buses if buses[bus]["type"] == row.bus]
            if spec["bus"] not in fitting:
                raise Refusal(
                    explain(f"{name}: bus: no {row.bus} bus is named", spec["bus"], sorted(fitting))
                )
            low, high, default = row.addresses
            address = self._whole(name, spec, "address", low, high, default)
            self._claim(("address ", address, " of ", spec["bus"]), name, "address")

    def _panel(self, name: str, spec: "Spec", board: "Spec") -> None:
        self._keys(name, spec, *PANEL_KEYS)
        chips = board["chips"]
        fitting = [chip for chip in chips if self._row(chips[chip]["part"]).tiles]  # type: ignore[union-attr]
        if not (isinstance(spec["chips"], list) and spec["chips"]):
            raise Refusal(f'{name}: chips must be a list of names, as in ["left", "right"]')
        for chip in spec["chips"]:
            if chip not in fitting:
                parts = " or ".join(row.name for row in FAMILIES.values() if row.tiles)
                raise Refusal(explain(f"{name}: chips: no {parts} is named", chip, sorted(fitting)))

    def _row(self, part: object) -> "Row | None":
        """The table's row for a part, or None unless the part is spelled exactly."""
        family, dash, variant = part.partition("-") if isinstance(part, str) else ("", "", "")
        row = FAMILIES.get(family)
        if row and row.variants:
            return row if len(variant) == 1 and "1" <= variant <= str(row.variants) else None
        return None if dash else row

    def _keys(self, name: str, spec: "Spec", needs: str, takes: str, *common: str) -> None:
        needed = needs.split()
        known = list(common[:1]) + needed + list(common[1:]) + takes.split() + ["note"]
        spec.pop("note", None)
        for key in sorted(spec):
            if key not in known:
                raise Refusal(explain(f"{name}: unknown key", key, known))
            if spec[key] is None and key not in needed:
                del spec[key]
        for key in needed:
            if spec.get(key) is None:
                if not key.endswith("_sel"):
                    raise Refusal(f"{name}: {key} is missing")
                if key not in spec:
                    raise Refusal(f"{name}: {key} is missing; give its pin, or null if it is tied high")

    def _wiring(self, name: str, spec: "Spec", row: Row, *common: str) -> None:
        self._keys(name, spec, row.needs, row.takes, *common)
        for key in sorted([key for key in spec if key in PINS]):
            if spec[key] is not None:
                self._claim(("GP", self._whole(name, spec, key, 0, 29)), name, key)
                self._pins.setdefault(name, {})[key] = spec[key]
        for key in ("sm", "flash_sm"):
            if key in spec:
                self._claim(
                    ("state machine ", self._whole(name, spec, key, 0, self._machines - 1)), name, key
                )

    def _choice(self, name: str, spec: "Spec", key: str, choices: "Sequence[str]") -> str:
        if key not in spec:
            raise Refusal(f"{name}: {key} is missing; it is one of {', '.join(choices)}")
        if spec[key] in choices:
            return spec[key]
        typed = str(spec[key]).strip().lower()
        for choice in choices:
            if choice.lower() == typed:
                return choice
        raise Refusal(explain(f"{name}: unknown {key}", spec[key], choices))

    def _whole(
        self, name: str, spec: "Spec", key: str, low: int, high: int, default: "int | None" = None
    ) -> int:
        """Read `spec[key]` as a whole number in range, and store it back.

        It may also be written as 2.0, "2", "0x60" or, for a pin, "GP2" and "GPIO2".
        """
        value = typed = spec.get(key, default)
        if value.__class__ is float and low <= value <= high and value == int(value):
            value = int(value)
        elif value.__class__ is str:
            text = value.strip().lower()
            if text.startswith("gp") and key in PINS:
                text = text[4 if text.startswith("gpio") else 2 :]
            base, digits = (16, text[2:]) if text.startswith("0x") else (10, text)
            if digits and not digits.strip("0123456789abcdef"[:base]):
                value = int(digits, base)
        if value.__class__ is not int or not low <= value <= high:
            what = "a GPIO number" if key in PINS else "a whole number"
            raise Refusal(f"{name}: {key} must be {what} from {low} to {high}, not {json.dumps(typed)}")
        spec[key] = value
        return value

    def _claim(self, what: "tuple[object, ...]", *who: str) -> None:
        if what in self._used:
            first = ".".join(self._used[what])
            raise Refusal(f"{''.join(map(str, what))} is used by both {first} and {'.'.join(who)}")
        self._used[what] = who
