"""The syntax of IEEE 488.2 (section 7) and SCPI-99: headers, strings, numbers, and the errors' numbers.

A line stays in bytes, since MicroPython takes 200 µs to look each new string up among its names.
"""

import ure as re
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

STRING = b'"'  # A parameter that was in quotes starts with this, and has lost its closing quote.

_LONGEST_NUMBER = const(64)  # MicroPython's `re` takes stack for each digit.
_LONGEST_STRING = const(255)
_NUMBER = re.compile(rb"([-+]?(?:\d+\.?\d*|\.\d+))\s*(?:E\s*([-+]?\d+))?\s*([A-Z]*)$")
_POWERS = {b"G": 9, b"MA": 6, b"K": 3, b"": 0, b"M": -3, b"U": -6, b"N": -9, b"P": -12}
_ERRORS = {  # SCPI-99 volume 2, 21.8
    -101: "Invalid character",
    -102: "Syntax error",
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -120: "Numeric data error",
    -124: "Too many digits",
    -131: "Invalid suffix",
    -138: "Suffix not allowed",
    -151: "Invalid string data",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -225: "Out of memory",
    -240: "Hardware error",
    -241: "Hardware missing",
    -300: "Device-specific error",
    -330: "Self-test failed",
    -350: "Queue overflow",
    -363: "Input buffer overrun",
}


class SCPIError(Exception):
    """Its arguments are the standard's number, and what went wrong in this instance."""


def error_entry(code: int, detail: str = "") -> str:
    """An error as `SYSTem:ERRor?` gives it."""
    return f"{code}," + quoted(_ERRORS[code] + (detail and ";" + detail))


def quoted(text: str) -> str:
    """A string as an answer: one line of ASCII."""
    data = text.replace("µ", "u").replace("²", "2").encode()[:_LONGEST_STRING]
    return '"' + bytes(byte for byte in data if 32 <= byte <= 126).decode().replace('"', '""') + '"'


def real(value: "float | None", per_unit: int = 1) -> str:
    """A number as an answer. The standard writes an unknown one as 9.91E37."""
    return "9.91E+37" if value is None else f"{value / per_unit:.5E}"


def _forms(mnemonic: str) -> "tuple[bytes, bytes]":
    """The long and the short form of a mnemonic such as "CURRent"."""
    return mnemonic.encode().upper(), mnemonic.encode().rstrip(b"abcdefghijklmnopqrstuvwxyz")


class Headers:
    """Finds a header among patterns such as "[SOURce]:CURRent", with each node in either form."""

    def __init__(self, patterns: "dict[str, Any]") -> None:
        self._short: dict[bytes, bytes] = {}  # the short form of each long one
        self._meanings: dict[bytes, Any] = {}  # by short forms, with and without each optional node
        for pattern, meaning in patterns.items():
            headers = [b""]
            for node in pattern.split(":"):
                long, short = _forms(node.strip("[]"))
                self._short[long] = short
                headers = [each + b":" + short for each in headers] + (headers if "[" in node else [])
            for header in headers:
                self._meanings[header[1:] if "*" in pattern else header] = meaning

    def find(self, header: bytes) -> "Any":
        """The meaning of a header that is in capitals and starts with `:` or `*`, or None."""
        return self._meanings.get(header) or self._meanings.get(
            b":".join([self._short.get(node, node) for node in header.split(b":")])
        )


def split(line: bytes) -> "list[tuple[bytes, list[bytes]]]":
    """The header and the parameters of each command of a line. All but strings is in capitals."""
    outline, strings = _take_strings(line)
    commands = []
    for command in outline.upper().split(b";"):
        if words := command.split(None, 1):
            parameters = []
            for text in words[1].split(b",") if len(words) > 1 else ():
                text = text.strip()
                # A string with anything beside it becomes an empty parameter, which is a syntax error.
                parameters.append(strings.pop(0) if text == STRING else b"" if STRING in text else text)
            commands.append((words[0], parameters))
    return commands


def _take_strings(rest: bytes) -> "tuple[bytes, list[bytes]]":
    """Replace each string with one quote, so that the line can be split at its commas and semicolons."""
    outline = b""
    strings: list[bytes] = []
    while b'"' in rest or b"'" in rest:
        quote = b"'" if b"'" in rest and not 0 <= rest.find(b'"') < rest.find(b"'") else b'"'
        before, _, rest = rest.partition(quote)
        text, closed, rest = rest.partition(quote)
        if not closed:
            raise SCPIError(-151, "a string has no closing quote")
        if strings and not before:  # A doubled quote stands for one, inside the same string.
            strings[-1] += quote + text
        else:
            outline += before + STRING
            strings.append(STRING + text)
    return outline + rest, strings


def number(text: bytes, unit: bytes = b"", power: int = 0) -> float:
    """A number with any suffix of `unit`, times ten to that power."""
    if len(text) > _LONGEST_NUMBER:
        raise SCPIError(-124, f"a number has at most {_LONGEST_NUMBER} characters")
    found: Any = _NUMBER.match(text)
    if not found:
        raise SCPIError(-120 if text[:1] in b"+-.0123456789" else -104, "expected a number")
    mantissa, exponent, suffix = found.group(1), found.group(2), found.group(3)
    if suffix:
        prefix = b"MA" if suffix == b"MHZ" else suffix[: -len(unit)]  # The standard's MHZ is not millihertz.
        if not (unit and suffix.endswith(unit) and prefix in _POWERS):
            raise SCPIError(-131, "the unit is " + unit.decode()) if unit else SCPIError(-138)
        power += _POWERS[prefix]
    # The power goes into the text, since a product of floats could land just past a limit.
    return float(mantissa + b"e%d" % (int(exponent or 0) + power))


def whole(text: bytes) -> int:
    """The standard rounds a number where a whole one is needed."""
    return int(text) if text.isdigit() else round(number(text))


def choice(text: bytes, *mnemonics: str) -> str:
    """The mnemonic that was given."""
    for mnemonic in mnemonics:
        if text in _forms(mnemonic):
            return mnemonic
    raise SCPIError(-224 if text[:1].isalpha() else -104, "expected " + " or ".join(mnemonics))


def boolean(text: bytes) -> bool:
    return choice(text, "ON", "OFF") == "ON" if text[:1].isalpha() else whole(text) != 0
