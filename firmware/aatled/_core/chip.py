"""What every chip offers its users."""

from micropython import const

from .device import Device, inner
from .driver import Driver
from .hints import explain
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

    def _judge(self, _: str, *levels: "Any") -> "list[float]":
        """Judge `set_ma(main=, sub=)`, given each group's verb and arguments. Returns the mA to ask for."""
        currents = []
        for output, (verb, arguments) in zip(self._driver.outputs, levels):
            ma = arguments[0] if arguments else 0
            if verb == "set" and ma:
                ma = output.led_ma(max(output.ua_at(ma), output.table[0]))
            output.step_for(ma, False, output.table)
            currents.append(ma)
        self._driver.check_pair(*currents)
        return currents

    def _add_light(self, output: Output) -> None:
        self._driver.reserve(1)
        self._driver.outputs += (output,)
        self._named[output.name] = Light(output)

    def _change(self, changes: "dict[int, int]") -> None:
        # A new lambda equals no queued operation, so no later change replaces this one in the gate's queue.
        self._driver.gate.run(lambda _: self._driver.change(changes))

    def _set_pair(self, main: "float | None", sub: "float | None", exact: bool) -> "tuple[float, float]":
        """`set_ma(main=, sub=)`, for a chip with two groups."""
        driver = self._driver
        first, second = driver.outputs[:2]
        if main is None or sub is None:
            if main is sub:
                raise TypeError(f"{driver}: set_ma needs main=, sub= or both, in mA")
            self._named["sub" if main is None else "main"].set_ma(sub if main is None else main, exact=exact)
            return first.led_ma(first.wanted_ua()), second.led_ma(second.wanted_ua())

        first.step_for(main, exact, first.table)
        second.step_for(sub, exact, second.table)
        main_ua, sub_ua = first.share_ua(main), second.share_ua(sub)
        fitted = driver.fit(main_ua, sub_ua)
        got = first.led_ma(fitted[0]), second.led_ma(fitted[1])
        if exact and got != (first.led_ma(main_ua), second.led_ma(sub_ua)):
            raise ValueError(f"{driver}: no scale has both {main} and {sub} mA; the nearest is {got}")
        driver.check_pair(main, sub)

        def within_limit(output: Output, ua: int) -> int:
            return output.allowed(output.table, ua) and min(ua, output.limit_ua)

        def put(_: object) -> None:
            first.end_effect()
            second.end_effect()
            # Fitted again, since a callback may have changed the state or a limit in the meantime.
            changes = driver.fit(within_limit(first, main_ua), within_limit(second, sub_ua))
            driver.change(changes, dark=not (main_ua or sub_ua))

        driver.gate.run(put)
        return got


def paths(chip: Chip) -> "list[tuple[str, str | int]]":
    """The names that can follow a chip's, as in board["lcd.main"], each with its attribute or its index."""
    return chip._paths()


def output_named(chip: "Any", name: str) -> "Any":
    """The chip's light, flash or regulator of that name."""
    found = paths(chip)
    for known, path in found:
        if known == name:
            return getattr(chip, path) if isinstance(path, str) else chip[path]
    raise ValueError(explain(f"{inner(chip)} has no", name, [known for known, _ in found]))
