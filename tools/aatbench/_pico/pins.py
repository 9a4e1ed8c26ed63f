"""`board.pico`: the Pico itself, as an instrument in a test fixture."""

from .link import LONG_TIMEOUT_S, Link


class RemotePico:
    """The pins of the board's chips can be read, but neither driven nor measured."""

    def __init__(self, link: Link) -> None:
        self._link = link

    @property
    def info(self) -> dict[str, str]:
        """The Pico's "serial" number and "machine", and its versions of "micropython" and "aatled"."""
        return dict(self._link.call("_board.fixture", "info"))

    def level(self, gpio: int) -> int:
        """The level on a pin, whoever drives it."""
        return int(self._link.call("_board.fixture", "level", gpio))

    def drive(self, gpio: int, level: int | None) -> None:
        """Make a free pin an output at 0 or 1, or with None an input again."""
        self._link.call("_board.fixture", "drive", gpio, level)

    def volts(self, gpio: int) -> float:
        """The voltage on a free analog input, GPIO 26 to 29, as the mean of 16 samples."""
        return round(float(self._link.call("_board.fixture", "volts", gpio)), 4)

    def exec(self, code: str) -> str:
        """Run MicroPython source in the REPL's namespace, and return what it printed."""
        return self._link.exec(code, timeout=LONG_TIMEOUT_S)
