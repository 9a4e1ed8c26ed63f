"""A SCPI multimeter, through PyVISA and its pure-Python backend."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_READING = re.compile(
    r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)\s*(?:A(?:DC)?\s*)?(?:,.*)?", re.IGNORECASE | re.DOTALL
)
_OVERLOAD_A = 1e6  # An overload reads 9.9E37 in SCPI, and 1E9 on some meters.


class Meter:
    """The meter is asked for its `identity` at once, so that a missing one shows before anything is lit."""

    def __init__(self, name: str, resource: Any, query: str) -> None:
        self._name, self._resource, self._query = name, resource, query
        self.identity = self._ask("*IDN?")

    def read_ma(self) -> float:
        """The reading without its sign, since the leads may be either way round."""
        answer = self._ask(self._query)
        if not (found := _READING.fullmatch(answer)):
            raise OSError(f"the meter answered {self._query} with {answer[:40]!r}, which is not in amperes")
        if (amperes := abs(float(found[1]))) >= _OVERLOAD_A:
            raise OSError("the meter is overloaded: choose a higher range with --query")
        return 1000 * amperes

    def _ask(self, query: str) -> str:
        from pyvisa import VisaIOError, constants

        try:
            return str(self._resource.query(query)).strip()
        except (VisaIOError, OSError) as error:
            if getattr(error, "error_code", None) == constants.StatusCode.error_timeout:
                seconds = self._resource.timeout / 1000
                raise OSError(f"the meter {self._name} did not answer {query} within {seconds:g} s") from None
            raise OSError(f"cannot reach the meter {self._name}: {error}") from None


@contextmanager
def open_meter(name: str, query: str, timeout_s: float) -> Iterator[Meter]:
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
        manager = pyvisa.ResourceManager("@py")
        stack.callback(manager.close)
        ms = round(1000 * timeout_s)
        try:
            resource = manager.open_resource(
                name,
                open_timeout=ms,
                timeout=ms,
                read_termination="\n",
                write_termination="\n",
                encoding="latin-1",
            )
        except Exception as error:  # The backend raises many kinds, and also plain Exception.
            raise OSError(f"cannot open the meter {name}: {error}") from None
        yield Meter(name, resource, query)
