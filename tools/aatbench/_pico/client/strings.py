"""Strings of LEDs on PWM sinks, as the firmware describes them."""

from dataclasses import dataclass

from .layout import Data

MOST_DOT = 255

Zone = tuple[int, int]


@dataclass(frozen=True)
class String:
    """One string of LEDs. Its currents are the sum over the `channels` that feed it."""

    chip: str
    channels: tuple[int, ...]
    panel: str | None
    zone: Zone | None
    full_ma: float
    """The current during the on-time, at a DOT of 255."""
    dot: int
    """The present DOT, which a calibration may have lowered."""
    most_dot: int
    """The highest DOT that `peak_ma` allows."""
    grays: range
    counts: int
    """The length of a whole period, in grays."""

    @property
    def outputs(self) -> list[str]:
        """The names of the string's channels, such as "cs4". Its light goes by the first of them."""
        return [f"cs{channel + 1}" for channel in self.channels]

    def ma(self, dot: int, gray: int) -> float:
        return self.full_ma * dot / MOST_DOT * gray / self.counts

    def gray_within(self, dot: int, ma: float | None) -> int:
        """The highest gray that gives at most `ma`. It may be lower than any that the chip can show."""
        return self.grays[-1] if ma is None else min(self.grays[-1], int(ma / self.ma(dot, 1)))


def strings_of(chip: str, description: Data, panels: dict[str, Data]) -> list[String]:
    strings = []
    for channels, _, now_ua, full_ua, most_dot in description.get("strings", ()):
        lowest, highest, counts = description["grays"]
        panel = zone = None
        for name, found in panels.items():
            if chip in found["wiring"] and (place := found["wiring"][chip][channels[0]]) is not None:
                panel, zone = name, (place % found["size"][0], place // found["size"][0])
        dot, grays = round(now_ua / full_ua * MOST_DOT), range(lowest, highest + 1)
        strings.append(String(chip, channels, panel, zone, full_ua / 1000, dot, most_dot, grays, counts))
    return strings


def fault_text(kind: str, channel: int | None, die: str, zone: Zone | None) -> str:
    place = f"the {die}" if channel is None else f"cs{channel + 1}"
    place += f" (zone {zone[0]},{zone[1]})" if zone else ""
    return f"{place} is {dict(short='shorted', unknown='in an unknown state').get(kind, kind)}"
