"""What is wired to an AAT2400/AAT2401 pair, and so the highest DOT that each sink may have."""

from micropython import const

from ..._core.check import number, whole

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

_UA_OHMS = const(614_400_000)  # full scale is 1024 x 0.6 V / RSET
_LOWEST_RSET = const(6040)  # the evaluation board's, 101.7 mA
_HIGHEST_RSET = const(20_500)  # the E96 value for 30 mA


def _several(who: object, what: str, value: "Any", count: int) -> "Sequence[Any]":
    if not isinstance(value, (list, tuple)):
        return [value] * count
    if len(value) != count:
        raise ValueError(f"{who}: {what} must be one number or {count}, not {value!r}")
    return value


def _listed(who: object, what: str, value: "Any") -> "Sequence[Any]":
    if not isinstance(value, (list, tuple, range)):
        raise TypeError(f"{who}: {what} must be a list, not {value!r}")
    return value


class Strings:
    """`rset_ohms` is one value, or the AAT2400's and the AAT2401's with None for one that is not fitted.

    `peak_ma` is what a string of LEDs can take: one value, or one for each channel. `channels` are those
    in use, by default all. Each list in `parallel` names channels that feed one string together.
    """

    def __init__(
        self, who: object, rset_ohms: "Any", peak_ma: "Any", channels: "Any", parallel: "Any"
    ) -> None:
        rsets = _several(who, "rset_ohms", rset_ohms, 2)
        self.dies = (1,) if rsets[0] is None else (0,) if rsets[1] is None else (0, 1)
        for die in self.dies:
            number(who, "rset_ohms", rsets[die], _LOWEST_RSET, _HIGHEST_RSET)
        self.fitted = sum(0xFF << 8 * die for die in self.dies)  # a bit for each channel
        self.full_ua = tuple(round(_UA_OHMS / ohms) if ohms else 0 for ohms in rsets)

        self.used = 0  # a bit for each channel
        for channel in range(16) if channels is None else _listed(who, "channels", channels):
            whole(who, "a channel", channel, 0, 15)
            if channel >> 3 in self.dies:
                self.used |= 1 << channel
            elif channels is not None:
                raise ValueError(f"{who}: channel {channel} is on the chip that rset_ohms leaves out")

        self._groups: dict[int, tuple[int, ...]] = {}
        for group in _listed(who, "parallel", parallel):
            for channel in _listed(who, "each entry of parallel", group):
                self.members(who, channel)
                if channel in self._groups:
                    raise ValueError(f"{who}: parallel names channel {channel} twice")
                self._groups[channel] = tuple(sorted(group))

        peaks = _several(who, "peak_ma", peak_ma, 16)
        self.given = tuple(rsets), tuple(peaks) if peaks is peak_ma else peak_ma  # for `measured.py`
        self.most_dot = bytearray(16)
        for leader in self.leaders():
            members = self.members(who, leader)
            for channel in members:
                number(who, "peak_ma", peaks[channel], 1, 2000)
            self.hold(members, round(1000 * min(peaks[channel] for channel in members)))

    def hold(self, members: "tuple[int, ...]", peak_ua: int) -> None:
        """Find the highest DOTs of a string's channels. Each takes an equal share."""
        for channel in members:
            share = peak_ua * 255 * int(self.given[0][channel >> 3]) // (_UA_OHMS * len(members))
            self.most_dot[channel] = min(255, share)

    def __eq__(self, other: object) -> bool:
        return self.__dict__ == other.__dict__

    def members(self, who: object, channel: int) -> "tuple[int, ...]":
        """The channels that feed the same string as `channel`, itself included."""
        whole(who, "the channel", channel, 0, 15)
        if not self.used >> channel & 1:
            used = [n for n in range(16) if self.used >> n & 1]
            raise ValueError(f"{who}: channel {channel} is not in use; the channels in use are {used}")
        return self.group(channel)

    def leaders(self) -> "list[int]":
        """The first channel of each string."""
        used, groups = self.used, self._groups
        return [n for n in range(16) if used >> n & 1 and (n not in groups or groups[n][0] == n)]

    def group(self, channel: int) -> "tuple[int, ...]":
        """Like `members`, for a channel that is known to be in use."""
        return self._groups.get(channel) or (channel,)

    def sink_ua(self, channel: int, dot: int) -> int:
        return (self.full_ua[channel >> 3] * dot + 127) // 255
