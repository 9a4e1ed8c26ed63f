"""The chips, buses and panels of a board file, by name."""

from micropython import const

from .. import _load, _unload
from .._core import feature
from .._core.chip import output_named
from .._core.device import discard, each, owners, unmade

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any, Self, TypeVar

    from .._panel import Panel

    T = TypeVar("T")

# The boards that hold hardware, oldest first, wherever the code that made them keeps them.
live: "list[Board]" = []


def _off(driver: "Any") -> None:
    driver.off()


def _off_holder(claim: str) -> None:
    if claim in owners:
        owners[claim].off()


def _deinit(driver: "Any") -> None:
    driver.deinit()


class Record:
    """What a board keeps about its parts, besides their names."""

    def __init__(self) -> None:
        self.chips: list[Any] = []  # the chips' inner halves
        self.devices: list[Any] = []  # the inner halves of the chips, and then of the buses
        # The key in `owners` of each chip that could not be made because another driver has it.
        self.held: list[str] = []
        self.absent: list[str] = []  # the chips that did not answer
        self.unreached: list[str] = []  # the errors of the other chips that could not be made
        self.gpios = 0  # a bit for each GPIO of the board file, whether or not its part could be made
        self.unmade: dict[int, str] = {}  # by GPIO, the names of the parts that could not be made


class Board:
    """Makes everything that a board file describes, dark and with its limits in force.

    A file that is wrong raises ValueError before any pin is driven. What cannot be made is left out,
    with one line in `errors`.
    """

    def __init__(self, path: str = "board.json") -> None:
        self.buses: dict[str, Any] = {}
        self.chips: dict[str, Any] = {}
        self.panels: dict[str, Panel] = {}
        self.errors: dict[str, str] = {}
        self._record = Record()
        try:
            unmade.append(self._record.unmade)
            _load("_board.maker").Maker(self, self._record).make(path)
            if self._record.devices:
                live.append(self)
        except BaseException:
            self.deinit()
            raise
        finally:
            _unload("_board.maker", "_board_file")

    def __getitem__(self, name: str) -> "Any":
        """A chip, panel or bus, or a chip's light, flash or regulator, as in "lcd.main".

        The light of a panel's zone goes by its x and y, as in "wall.3,2".
        """
        if not isinstance(name, str):
            raise TypeError(f'board: a name is a string, such as "lcd.main", not {name!r}')
        owner, dot, output = name.partition(".")
        if owner in self.errors:
            raise ValueError(self.errors[owner])
        zone = [int(each) for each in output.split(",") if each.strip().isdigit()]
        zone = zone if len(zone) == 2 == output.count(",") + 1 else []
        if zone and (owner in self.chips or owner in self.buses):
            raise ValueError(f"{owner} is not a panel, so it has no zones")
        if dot and owner in self.chips:
            return output_named(self.chips[owner], output)
        for made in (self.chips, self.panels, self.buses):
            if name in made:
                return made[name]
        if zone and owner in self.panels:
            return self.panels[owner].light(*zone)
        if owner in self.panels or owner in self.buses:
            raise ValueError(f"{owner} is not a chip, so it has no {output}")
        names = list(self.chips) + list(self.panels) + list(self.buses) + list(self.errors)
        raise ValueError(feature("_features.hints").explain("the board has no", owner, sorted(names)))

    def get(self, name: str, kind: "type[T]") -> "T":
        """`board[name]`, for type checkers and editors: `board.get("lcd.main", Light)`."""
        found = self[name]
        if not isinstance(found, kind):
            raise TypeError(f"board: {name} is of type {type(found).__name__}, not {kind.__name__}")
        return found

    def off(self) -> None:
        """Darken every LED, also of a chip that was left out because another driver has it.

        Regulators stay as they are. A chip that fails does not stop the others.
        """
        try:
            each(self._record.chips, _off)
        finally:
            each(self._record.held, _off_holder)

    def status(self) -> "dict[str, Any]":
        """The `status()` of each of "chips" and "panels", and the "errors"."""
        return {
            "chips": {name: chip.status() for name, chip in self.chips.items()},
            "panels": {name: panel.status() for name, panel in self.panels.items()},
            "errors": dict(self.errors),
        }

    def deinit(self) -> None:
        """Darken every LED, and give back pins and state machines. Harmless twice."""
        try:
            each(self._record.devices, _deinit)
        finally:
            discard(live, self)
            discard(unmade, self._record.unmade)

    def __enter__(self) -> "Self":
        return self

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        self.deinit()

    def __repr__(self) -> str:
        failed = "; not made: " + ", ".join(sorted(self.errors)) if self.errors else ""
        return f"<Board: {', '.join(sorted(self.chips) + sorted(self.panels)) or 'no chips'}{failed}>"


def absent(board: Board) -> "list[str]":
    """The chips that could not be made because nothing answered at their address."""
    return board._record.absent


def wired(board: Board, gpio: int) -> bool:
    return bool(board._record.gpios >> gpio & 1)


def unreached(board: Board) -> "list[str]":
    """The error of each chip that no driver has, and that `off` therefore cannot darken."""
    return board._record.unreached
