"""The chips, buses and panels of a board file, by name."""

from machine import I2C, SPI, Pin
from micropython import const

from ._board_file import PINS, parse
from ._dark import remember

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Self

    Spec = dict[str, Any]


class Board:
    """Makes all that the file describes, dark and with its limits in force.

    A file that is wrong raises ValueError before any pin is driven. What cannot be made is left out,
    with one line in `errors`.
    """

    def __init__(self, path: str = "board.json") -> None:
        try:
            with open(path, "rb") as file:
                data = file.read()
        except OSError as error:
            raise ValueError(f"{path}: cannot read it: {error}")
        board = parse(data, path)
        remember(path, data, board)
        self.buses: dict[str, Any] = {}
        self.chips: dict[str, Any] = {}
        self.panels: dict[str, Any] = {}
        self.errors: dict[str, str] = {}
        try:
            self._make_all(self.buses, board["buses"], self._bus)
            self._make_all(self.chips, board["chips"], self._chip)
            self._make_all(self.panels, board["panels"], self._panel)
        except BaseException:
            self.deinit()
            raise

    def __getitem__(self, name: str) -> "Any":
        """A chip, panel or bus, or a chip's light, flash or regulator, as in "lcd.main"."""
        if not isinstance(name, str):
            raise TypeError(f'board: a name is a string, such as "lcd.main", not {name!r}')
        owner, dot, output = name.partition(".")
        if owner in self.errors:
            raise ValueError(self.errors[owner])
        if dot and owner in self.chips:
            return _output(self.chips[owner], output)
        for made in (self.chips, self.panels, self.buses):
            if name in made:
                return made[name]
        if owner in self.panels or owner in self.buses:
            raise ValueError(f"{owner} is not a chip, so it has no {output}")
        names = list(self.chips) + list(self.panels) + list(self.buses) + list(self.errors)
        raise _unknown("the board has no", owner, sorted(names))

    def off(self) -> None:
        """Darken every LED. Regulators stay as they are. A chip that fails does not stop the others."""
        _call_all([chip.off for chip in self.chips.values()])

    def status(self) -> "dict[str, Any]":
        """The `status()` of each of "chips" and "panels", and the "errors"."""
        return {
            "chips": {name: chip.status() for name, chip in self.chips.items()},
            "panels": {name: panel.status() for name, panel in self.panels.items()},
            "errors": dict(self.errors),
        }

    def deinit(self) -> None:
        """Darken every LED, and give back pins and state machines. Harmless twice."""
        buses = [bus for bus in self.buses.values() if not isinstance(bus, I2C)]
        _call_all([device.deinit for device in list(self.chips.values()) + buses])

    def __enter__(self) -> "Self":
        return self

    def __exit__(self, *exception: object) -> None:
        self.deinit()

    def __repr__(self) -> str:
        failed = "; not made: " + ", ".join(sorted(self.errors)) if self.errors else ""
        return f"<Board: {', '.join(sorted(self.chips) + sorted(self.panels)) or 'no chips'}{failed}>"

    def _make_all(self, made: "Spec", specs: "Spec", make: "Callable[[str, Spec], Any]") -> None:
        # Those that name a state machine go first, so that no search takes it from them.
        for name in sorted(specs, key=lambda n: (-("sm" in specs[n]) - ("flash_sm" in specs[n]), n)):
            spec = specs[name]
            for key in PINS.split():
                if spec.get(key) is not None and key not in ("sda", "sclk"):
                    spec[key] = Pin(spec[key])
            try:
                made[name] = make(name, spec)
            except Exception as error:
                who, _, problem = str(error).partition(": ")
                if not (who == name or who.startswith("AAT") or who == "Panel"):  # which the name replaces
                    problem = str(error)
                self.errors[name] = f"{name}: {problem or repr(error)}"

    def _bus(self, name: str, spec: "Spec") -> "Any":
        if spec.pop("type") == "i2c":
            return I2C(spec["sda"] >> 1 & 1, sda=Pin(spec["sda"]), scl=spec["scl"], freq=spec["freq"])
        sclk, sdo = spec.pop("sclk"), spec.pop("sdo", None)
        spi = SPI(sclk >> 3 & 1, spec.pop("baudrate"), sck=Pin(sclk), mosi=spec.pop("sdi"), miso=sdo)
        bus = _class("AAT2400Bus")(spi, sdo=sdo is not None, **spec)
        bus._name = bus._vsync._name = name
        return bus

    def _chip(self, name: str, spec: "Spec") -> "Any":
        family, _, variant = spec.pop("part").partition("-")
        limits: Spec = {
            key: spec.pop(key) for key in ("limit_ma", "flash_limit_ms", "flash_rest_ms") if key in spec
        }
        if variant:
            spec["variant"] = int(variant)
        bus = [self._needed(self.buses, spec.pop("bus"))] if "bus" in spec else []
        chip = _class(family)(*bus, **spec)
        chip._name = name
        try:
            _limit(chip, limits)
        except BaseException:
            chip.deinit()
            raise
        return chip

    def _panel(self, name: str, spec: "Spec") -> "Any":
        panel = _class("Panel")([self._needed(self.chips, chip) for chip in spec.pop("chips")], **spec)
        panel._name = name
        return panel

    def _needed(self, made: "Spec", name: str) -> "Any":
        if name not in made:
            raise ValueError(f"it needs {name}, which could not be made")
        return made[name]


def _class(name: str) -> "Any":
    return getattr(__import__("aatled"), name)


def _limit(chip: "Any", limits: "Spec") -> None:
    key = "limit_ma"
    try:
        for name, ma in sorted(limits.get(key, {}).items()):
            light = _output(chip, name)
            if name.startswith("ldo"):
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
        key = "flash_limit_ms"
        if key in limits:
            chip.flash.set_limit(ms=limits[key])
        key = "flash_rest_ms"
        if key in limits:
            chip.flash.set_rest(limits[key])
    except (ValueError, TypeError, AttributeError) as error:
        raise ValueError(f"{key}: {error}")


def _output(chip: "Any", name: str) -> "Any":
    if chip._part == "AAT2400":
        names = [f"cs{n + 1}" for n in range(16) if chip._strings._used >> n & 1]
    else:
        names = [light._name for light in chip._lights]
        if chip._pulse or "torch" in names:
            names.append("flash")
        if chip._part.startswith("AAT2860"):
            names += ["ldo_a", "ldo_b", "ldo_c"]
    if name not in names:
        raise _unknown(chip._name + " has no", name, names)
    return chip[int(name[2:]) - 1] if chip._part == "AAT2400" else getattr(chip, name)


def _unknown(problem: str, name: str, names: "list[str]") -> ValueError:
    from ._board_hints import explain

    return ValueError(explain(problem, name, names))


def _call_all(calls: "list[Callable[[], None]]") -> None:
    errors = []
    for call in calls:
        try:
            call()
        except Exception as error:
            errors.append(error)
    if errors:
        raise errors[0]
