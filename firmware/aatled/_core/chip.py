"""What every chip offers its users."""

from micropython import const

from . import feature
from .device import Device, inner
from .driver import Driver
from .light import Light, Output

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any


class Chip(Device):
    _kind = "chip"

    def __init__(self, driver: Driver) -> None:
        self._driver = driver
        self._named: dict[str, Any] = {}  # its lights, flash and regulators

    def off(self) -> None:
        """Darken every LED, and shut the chip down if it can be."""
        self._driver.off()

    def wait(self) -> None:
        """Return once the chip has taken all that was sent."""
        self._driver.wait()

    def sync(self) -> None:
        """Rewrite the whole chip from the driver's state."""
        self._driver.gate.run(self._driver.sync)

    def status(self) -> "dict[str, Any]":
        """What the driver knows, with the reason for each dark light."""
        return self._driver.status(self._driver.outputs)

    def __repr__(self) -> str:
        driver = self._driver
        name = driver.name if driver.name.startswith(driver.part) else f"{driver.name} ({driver.part})"
        if driver.closed:
            return f"<{name}: after deinit()>"
        levels = ", ".join(f"{output.name} {output.shown()}" for output in self._listed())
        return f"<{name}: {levels or ('off' if driver.known else 'unknown')}>"

    def _listed(self) -> "Iterable[Output]":
        """The outputs that the repr shows."""
        return self._driver.outputs

    def _paths(self) -> "list[tuple[str, str | int]]":
        lights = [output.name for output in self._driver.outputs]
        return [(name, name) for name in lights + sorted(set(self._named) - set(lights))]

    def _add_light(self, output: Output) -> None:
        self._driver.reserve(1)
        self._driver.outputs += (output,)
        self._named[output.name] = Light(output)

    def _change(self, changes: "dict[int, int]") -> None:
        # A new lambda equals no queued operation, so no later change replaces this one in the gate's queue.
        self._driver.gate.run(lambda _: self._driver.change(changes))


def paths(chip: Chip) -> "list[tuple[str, str | int]]":
    """The names that can follow a chip's, as in board["lcd.main"], each with its attribute or its index."""
    return chip._paths()


def output_named(chip: "Any", name: str) -> "Any":
    """The chip's light, flash or regulator of that name."""
    found = paths(chip)
    for known, path in found:
        if known == name:
            return getattr(chip, path) if isinstance(path, str) else chip[path]
    explain = feature("_features.hints").explain
    raise ValueError(explain(f"{inner(chip)} has no", name, [known for known, _ in found]))
