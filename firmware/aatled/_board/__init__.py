"""The chips, buses and panels of a board file, by name."""

from micropython import const
from umachine import I2C, SPI, Pin

from .. import _MODULES, _load, _unload
from .._chips import BUSES, FAMILIES, PINS
from .._core.chip import paths
from .._core.device import address_claim, discard, each, inner, owners, pin_claim
from .._core.hints import explain
from .._core.light import Light

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Self, TypeVar

    from .._panel import Panel

    Spec = dict[str, Any]
    T = TypeVar("T")

_LIMITS = ("limit_ma", "limit_volts", "flash_limit_ms", "flash_rest_ms")

# The boards that hold hardware, oldest first, wherever the code that made them keeps them.
live: "list[Board]" = []


def _off(driver: "Any") -> None:
    driver.off()


def _off_holder(claim: str) -> None:
    if claim in owners:
        owners[claim].off()


def _deinit(driver: "Any") -> None:
    driver.deinit()


class Board:
    """Makes everything that a board file describes, dark and with its limits in force.

    A file that is wrong raises ValueError before any pin is driven. What cannot be made is left out,
    with one line in `errors`.
    """

    def __init__(self, path: str = "board.json") -> None:
        board = _read(path)
        self.buses: dict[str, Any] = {}
        self.chips: dict[str, Any] = {}
        self.panels: dict[str, Panel] = {}
        self.errors: dict[str, str] = {}
        self._bus_specs = board["buses"]
        self._chips: list[Any] = []  # the chips' inner halves
        self._devices: list[Any] = []  # the inner halves of the chips, and then of the buses
        # For each chip that another driver already had, this holds the claim of its pin or address.
        self._held: list[str] = []
        self._absent: list[str] = []  # the chips that did not answer
        self._unreached: list[str] = []  # the errors of the other chips that could not be made
        try:
            self._make_all(self.buses, board["buses"], self._bus)
            self._make_all(self.chips, board["chips"], self._chip)
            self._make_all(self.panels, board["panels"], self._panel)
            if self._devices:
                live.append(self)
        except BaseException:
            self.deinit()
            raise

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
            return _output(self.chips[owner], output)
        for made in (self.chips, self.panels, self.buses):
            if name in made:
                return made[name]
        if zone and owner in self.panels:
            return self.panels[owner].light(*zone)
        if owner in self.panels or owner in self.buses:
            raise ValueError(f"{owner} is not a chip, so it has no {output}")
        names = list(self.chips) + list(self.panels) + list(self.buses) + list(self.errors)
        raise ValueError(explain("the board has no", owner, sorted(names)))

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
            each(self._chips, _off)
        finally:
            each(self._held, _off_holder)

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
            each(self._devices, _deinit)
        finally:
            discard(live, self)

    def __enter__(self) -> "Self":
        return self

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        self.deinit()

    def __repr__(self) -> str:
        failed = "; not made: " + ", ".join(sorted(self.errors)) if self.errors else ""
        return f"<Board: {', '.join(sorted(self.chips) + sorted(self.panels)) or 'no chips'}{failed}>"

    def _make_all(self, made: "Spec", specs: "Spec", make: "Callable[[str, Spec], Any]") -> None:
        # Entries that name a state machine are made first, so that no search for a free one takes it.
        for name in sorted(specs, key=lambda n: (-("sm" in specs[n]) - ("flash_sm" in specs[n]), n)):
            gpios = {key: specs[name][key] for key in PINS if specs[name].get(key) is not None}
            try:
                made[name] = make(name, dict(specs[name], **{key: Pin(gpios[key]) for key in gpios}))
            except Exception as error:
                who, _, problem = str(error).partition(": ")
                # The board file's name for the part replaces the error's own prefix.
                if not (who == name or who.startswith("AAT") or who == "Panel"):
                    problem = str(error)
                self.errors[name] = f"{name}: {problem or repr(error)}"
                if getattr(error, "absent", False):
                    self._absent.append(name)
                if made is self.chips:
                    self._note_left_out(name, specs[name])

    def _note_left_out(self, name: str, spec: "Spec") -> None:
        bus = self._bus_specs.get(spec.get("bus"), {})
        if "sda" in bus:
            claim = address_claim(spec["address"], bus["sda"] >> 1 & 1)
        else:
            claim = pin_claim(bus["csb"] if bus else spec[FAMILIES[spec["part"].partition("-")[0]].enable])
        if claim in owners and owners[claim] not in self._devices:
            self._held.append(claim)
        else:
            self._unreached.append(self.errors[name])

    def _bus(self, name: str, spec: "Spec") -> "Any":
        kind, gpios = spec.pop("type"), self._bus_specs[name]
        if kind == "i2c":
            return I2C(gpios["sda"] >> 1 & 1, **spec)
        sdo = spec.pop("sdo", None)
        pins = {"sck": spec.pop("sclk"), "mosi": spec.pop("sdi"), "miso": sdo}
        spi = SPI(gpios["sclk"] >> 3 & 1, spec.pop("baudrate"), **pins)
        bus = _make(name, BUSES[kind].name, [spi], dict(spec, sdo=sdo is not None))
        self._devices.append(inner(bus))
        return bus

    def _chip(self, name: str, spec: "Spec") -> "Any":
        family, _, variant = spec.pop("part").partition("-")
        limits = {key: spec.pop(key) for key in _LIMITS if key in spec}
        if variant:
            spec["variant"] = int(variant)
        chip = _make(name, family, [_needed(self.buses, spec.pop("bus"))] if "bus" in spec else [], spec)
        try:
            _limit(chip, limits)
            self._devices.insert(len(self._chips), inner(chip))
            self._chips.append(inner(chip))
        except BaseException:
            chip.deinit()
            raise
        return chip

    def _panel(self, name: str, spec: "Spec") -> "Any":
        calibration, scan = spec.pop("calibration", None), spec.pop("scan", None)
        panel = _make(name, "Panel", [[_needed(self.chips, chip) for chip in spec.pop("chips")]], spec)
        if calibration is not None:
            panel.calibrate(calibration)
        if scan is not None:
            panel.set_scan(scan)
        return panel


def _read(path: str) -> "Spec":
    """Check the file and note its wiring for the next reset. The code for that then leaves the heap."""
    try:
        crc, board = _load("_board_file").read(path)
        _load("_dark").remember(path, crc, board)
        return board
    finally:
        _unload("_board_file", "_dark", "_rp2040.i2c")


def absent(board: Board) -> "list[str]":
    """The chips that could not be made because nothing answered at their address."""
    return board._absent


def unreached(board: Board) -> "list[str]":
    """The error of each chip that no driver has, and that `off` therefore cannot darken."""
    return board._unreached


def _make(name: str, kind: str, arguments: "list[Any]", options: "Spec") -> "Any":
    """Make an object of the public class named `kind`, which loads its family."""
    made = getattr(_load(_MODULES[kind]), kind)(*arguments, **options)
    inner(made).name = name
    return made


def _needed(made: "Spec", name: str) -> "Any":
    if name not in made:
        raise ValueError(f"it needs {name}, which could not be made")
    return made[name]


def _limit(chip: "Any", limits: "Spec") -> None:
    key = "limit_ma"
    try:
        for name, ma in sorted(limits.get(key, {}).items()):
            light = _output(chip, name)
            if not (name == "flash" or isinstance(light, Light)):
                raise ValueError(f"{name} is a regulator, not a light")
            if ma is None:
                continue
            if name == "flash":
                light.set_limit(ma=ma)
                continue
            before = light.limit_ma  # channels in parallel are one light, and the lowest limit counts
            light.set_limit_ma(ma)
            if before is not None and before < ma:
                light.set_limit_ma(before)
        key = "limit_volts"
        for name, volts in sorted(limits.get(key, {}).items()):
            if not hasattr(_output(chip, name), "set_limit_volts"):
                raise ValueError(f"{name} is not a regulator")
            _output(chip, name).set_limit_volts(volts)
        key = "flash_limit_ms"
        if key in limits:
            chip.flash.set_limit(ms=limits[key])
        key = "flash_rest_ms"
        if key in limits:
            chip.flash.set_rest(limits[key])
    except (ValueError, TypeError, AttributeError) as error:
        raise ValueError(f"{key}: {error}")


def _output(chip: "Any", name: str) -> "Any":
    found = paths(chip)
    for known, path in found:
        if known == name:
            return getattr(chip, path) if isinstance(path, str) else chip[path]
    raise ValueError(explain(f"{inner(chip)} has no", name, [known for known, _ in found]))
