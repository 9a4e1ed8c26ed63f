"""Makes the buses, chips and panels of a board file. This code leaves the heap once they are made."""

from micropython import const
from umachine import I2C, SPI, Pin

from .. import _MODULES, _load, _unload
from .._board_file import recall
from .._core.chip import output_named
from .._core.device import address_claim, inner, owners, pin_claim
from .._core.light import Light
from . import Board, Record

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    Spec = dict[str, Any]

_LIMITS = ("measured_ma", "limit_ma", "limit_volts", "flash_limit_ms", "flash_rest_ms")


class Maker:
    """Fills an empty `board` as it goes, so that the board's `deinit` undoes whatever has been made."""

    def __init__(self, board: Board, record: Record) -> None:
        self.board, self.record = board, record

    def make(self, path: str) -> None:
        specs = recall(path) or _check(path)
        self._pins = specs["pins"]
        self._make_all(self.board.buses, specs["buses"], self._bus)
        self._make_all(self.board.chips, specs["chips"], self._chip)
        self._make_all(self.board.panels, specs["panels"], self._panel)

    def _make_all(self, made: "Spec", specs: "Spec", make: "Callable[[str, Spec], Any]") -> None:
        # Entries that name a state machine are made first, so that no search for a free one takes it.
        for name in sorted(specs, key=lambda n: (-("sm" in specs[n]) - ("flash_sm" in specs[n]), n)):
            gpios = self._pins.get(name, {})
            self.record.gpios |= sum(1 << gpio for gpio in gpios.values())
            try:
                made[name] = make(name, dict(specs[name], **{key: Pin(gpios[key]) for key in gpios}))
            except Exception as error:
                who, _, problem = str(error).partition(": ")
                # The board file's name for the part replaces the error's own prefix.
                if not (who == name or who.startswith("AAT") or who == "Panel"):
                    problem = str(error)
                self.board.errors[name] = f"{name}: {problem or repr(error)}"
                self.record.unmade.update({gpio: name for gpio in gpios.values()})
                if getattr(error, "absent", False):
                    self.record.absent.append(name)
                if made is self.board.chips:
                    self._note_left_out(name, specs[name])

    def _note_left_out(self, name: str, spec: "Spec") -> None:
        bus = self._pins.get(spec.get("bus"), {})
        if "sda" in bus:
            claim = address_claim(spec["address"], bus["sda"] >> 1 & 1)
        else:
            claim = pin_claim(bus["csb"] if bus else spec["en_set"])
        if claim in owners and owners[claim] not in self.record.devices:
            self.record.held.append(claim)
        else:
            self.record.unreached.append(self.board.errors[name])

    def _bus(self, name: str, spec: "Spec") -> "Any":
        kind, gpios = spec.pop("type"), self._pins[name]
        if kind == "i2c":
            return I2C(gpios["sda"] >> 1 & 1, **spec)
        sdo = spec.pop("sdo", None)
        pins = {"sck": spec.pop("sclk"), "mosi": spec.pop("sdi"), "miso": sdo}
        spi = SPI(gpios["sclk"] >> 3 & 1, spec.pop("baudrate"), **pins)
        bus = _make(name, "AAT2400Bus", [spi], dict(spec, sdo=sdo is not None))
        self.record.devices.append(inner(bus))
        return bus

    def _chip(self, name: str, spec: "Spec") -> "Any":
        family, _, variant = spec.pop("part").partition("-")
        limits = {key: spec.pop(key) for key in _LIMITS if key in spec}
        if variant:
            spec["variant"] = int(variant)
        chip = _make(
            name, family, [_needed(self.board.buses, spec.pop("bus"))] if "bus" in spec else [], spec
        )
        try:
            _limit(chip, limits)
            self.record.devices.insert(len(self.record.chips), inner(chip))
            self.record.chips.append(inner(chip))
        except BaseException:
            chip.deinit()
            raise
        return chip

    def _panel(self, name: str, spec: "Spec") -> "Any":
        calibration, scan = spec.pop("calibration", None), spec.pop("scan", None)
        panel = _make(name, "Panel", [[_needed(self.board.chips, chip) for chip in spec.pop("chips")]], spec)
        if calibration is not None:
            panel.calibrate(calibration)
        if scan is not None:
            panel.set_scan(scan)
        return panel


def _check(path: str) -> "Spec":
    """Check the file and note its wiring for the next reset. The code for that then leaves the heap."""
    try:
        crc, board = _load("_board_file.rules").read(path)
        _load("_dark").remember(path, crc, board)
        return board
    finally:
        _unload("_board_file.rules", "_board_file.syntax", "_dark", "_families")


def _make(name: str, kind: str, arguments: "list[Any]", options: "Spec") -> "Any":
    """Make an object of the public class named `kind`, which loads its family."""
    made = getattr(_load(_MODULES[kind]), kind)(*arguments, **options)
    inner(made).name = name
    return made


def _needed(made: "Spec", name: str) -> "Any":
    if name not in made:
        raise ValueError(f"it needs {name}, which could not be made")
    return made[name]


def _measure(chip: "Any", measured: "Spec") -> None:
    named: dict[object, str] = {}
    for name, pairs in sorted(measured.items()):
        light = output_named(chip, name)
        if not hasattr(light, "set_measured"):
            raise ValueError(f"the chip does not set the current of {name}")
        if pairs is not None:
            if named.setdefault(light, name) != name:
                raise ValueError(f"{named[light]} and {name} feed one string; give its pairs once")
            light.set_measured(pairs)


def _limit(chip: "Any", limits: "Spec") -> None:
    key = "measured_ma"
    try:
        _measure(chip, limits.get(key, {}))
        key = "limit_ma"
        for name, ma in sorted(limits.get(key, {}).items()):
            light = output_named(chip, name)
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
            if not hasattr(output_named(chip, name), "set_limit_volts"):
                raise ValueError(f"{name} is not a regulator")
            output_named(chip, name).set_limit_volts(volts)
        key = "flash_limit_ms"
        if key in limits:
            chip.flash.set_limit(ms=limits[key])
        key = "flash_rest_ms"
        if key in limits:
            chip.flash.set_rest(limits[key])
    except (ValueError, TypeError, AttributeError) as error:
        raise ValueError(f"{key}: {error}")
