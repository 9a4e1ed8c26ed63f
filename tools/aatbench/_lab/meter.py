"""A SCPI multimeter, through PyVISA. A reply that could mean anything but a current is refused."""

import re
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_LONGEST = 1024  # bytes in a reply
_POLL_MS = 500  # The longest wait for one byte. PyVISA also gives a serial port this long to write.
_CURRENT = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)\s*(?:([mu]?A)\s?(?:DC)?)?", re.IGNORECASE)
_BLOCK = re.compile(r"#(\d)")
_MA_PER = {"a": 1e3, "ma": 1, "ua": 1e-3}
_OVERLOAD_MA = 1e9  # An overload reads 9.9E37 A in SCPI, and 1E9 A on some meters.
_MOST_MA = 1e4  # No part gives 10 A, so a larger number is an error's code or has another unit.


class Meter:
    """The meter is asked for its `identity` at once, so that a missing one shows before anything is lit."""

    def __init__(self, name: str, resource: Any, query: str, timeout_s: float) -> None:
        self._name, self._resource, self._query, self._timeout_s = name, resource, query, timeout_s
        # USB, GPIB and VXI-11 mark the end of a message. A socket or a serial port is a bare stream of bytes.
        self._stream = resource.resource_class == "SOCKET" or _is_serial(name)
        self.identity = self._ask("*IDN?").strip()

    def read_ma(self) -> float:
        reply = self._ask(self._query)
        try:
            return current_ma(reply)
        except ValueError as error:
            raise OSError(f"the meter answered {self._query} with {reply[:60]!r}, which {error}") from None

    def _ask(self, query: str) -> str:
        if self._stream:
            self._refuse_unasked()
        with self._reaching():
            self._resource.write(query)
        reply = self._line() if self._stream else self._read(_LONGEST).strip("\r\n")
        if not reply:
            hint = ": check --baud and --line-end" if _is_serial(self._name) else ""
            raise OSError(f"the meter {self._name} did not answer {query} within {self._timeout_s:g} s{hint}")
        return reply

    def _refuse_unasked(self) -> None:
        """Raises if a line is waiting already, since it would be taken for the next step's reading."""
        self._resource.timeout, waiting = 0, ""
        while len(waiting) < _LONGEST and (byte := self._read(1)):
            waiting += byte
        self._resource.timeout = min(_POLL_MS, 1000 * self._timeout_s)
        if waiting.strip():
            raise OSError(
                f"the meter sent {waiting.strip()[:60]!r} unasked: turn off its echo, prompts and printing"
            )

    def _line(self) -> str:
        """A line that ends in time with CR or LF, or else "". PyVISA's own time-out restarts at each byte."""
        deadline, line = time.monotonic() + self._timeout_s, ""
        while time.monotonic() < deadline:
            if (byte := self._read(1)) not in ("\r", "\n"):
                line += byte
            elif line.strip():
                return line
        return ""

    def _read(self, count: int) -> str:
        with self._reaching():
            return str(self._resource.read_bytes(count, break_on_termchar=True), "latin-1")
        return ""

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        """Ends the block quietly at a time-out, and names the meter in any other error."""
        from pyvisa import VisaIOError, constants

        try:
            yield
        except (VisaIOError, OSError) as error:
            if getattr(error, "error_code", None) != constants.StatusCode.error_timeout:
                raise OSError(f"cannot reach the meter {self._name}: {error}") from None


def _is_serial(name: str) -> bool:
    return name.upper().startswith("ASRL")


@contextmanager
def open_meter(name: str, query: str, timeout_s: float, baud: int | None, line_end: str) -> Iterator[Meter]:
    with ExitStack() as stack:
        try:
            import pyvisa
            import pyvisa_py  # type: ignore[import-untyped]  # noqa: F401
        except ImportError:
            raise OSError("--meter needs PyVISA: run `pip install '.[meter]'` in aatled's checkout") from None
        if "::" not in name:
            raise ValueError(
                f"--meter takes a VISA resource, such as TCPIP::HOST::5025::SOCKET, not {name!r}"
            )
        if baud and not _is_serial(name):
            raise ValueError(f"--baud is for a serial meter, such as ASRL/dev/ttyUSB0::INSTR, not {name}")
        manager = pyvisa.ResourceManager("@py")
        stack.callback(manager.close)
        ms = round(1000 * timeout_s)
        settings: dict[str, Any] = {"baud_rate": baud} if baud else {}
        try:
            resource = manager.open_resource(
                name,
                open_timeout=ms,
                timeout=ms,
                read_termination="\n",
                write_termination=line_end,
                encoding="latin-1",
                **settings,
            )
        except Exception as error:  # The backend raises many kinds, and also plain Exception.
            raise OSError(f"cannot open the meter {name}: {error}") from None
        yield Meter(name, resource, query, timeout_s)


def current_ma(reply: str) -> float:
    """The reading without its sign, since the leads may be either way round."""
    fields = [field.strip() for field in _unwrapped(reply).split(",")]
    found = [match for field in fields if (match := _CURRENT.fullmatch(field))]
    if len(fields) > 1:
        # Of several fields, only a unit tells the current. One with no point may follow a decimal comma.
        marked = [match for match in found if match[2] and "." in match[1]]
        if len(marked) != 1 and len(found) > 1:
            raise ValueError(
                "is not one number: set the meter to send only the current, with a decimal point"
            )
        found = marked
    if not found:
        raise ValueError("is not in amperes")
    ma = abs(float(found[0][1])) * _MA_PER[(found[0][2] or "a").lower()]
    if ma >= _OVERLOAD_MA:
        raise ValueError("means that it is overloaded: choose a higher range with --query")
    if ma >= _MOST_MA:
        raise ValueError("is too large for an LED's current in amperes")
    return ma


def _unwrapped(reply: str) -> str:
    """The data of an IEEE 488.2 block, as in #15+1E-3. Its length may count the line's end."""
    if not (block := _BLOCK.match(reply)):
        return reply
    start = block.end() + int(block[1])
    length, data = reply[block.end() : start], reply[start:]
    if length and not (length.isdecimal() and len(data.rstrip()) <= int(length) <= len(data) + len("\r\n")):
        raise ValueError("is a block of the wrong length")
    return data
