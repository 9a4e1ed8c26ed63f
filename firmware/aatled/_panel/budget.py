"""Keeps zones that are set one by one within their panel's budget. `Frame.send` scales whole frames."""

import micropython
from micropython import const
from uarray import array

from .._chips.aat2400.pair import CHANNELS, Pair
from .._chips.aat2400.registers import DOT, ENABLED, GRAY

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from .._chips.aat2400.channel import Sink
    from .._viper import ptr16, ptr32

_COUNTS = const(2)  # A pair's `terms` are each die's full scale in µA, and then the counts in a period.
_NO_PEAKS = array("H", bytes(32))


@micropython.viper
def _sum_ua(channels: int, enabled: int, state: ptr16, peaks: ptr16, terms: ptr32) -> int:
    """The total current of the channels whose bits are set, each at the higher of its gray and its peak."""
    grays = int(GRAY)  # viper takes an imported constant for an object
    dots = int(DOT)
    total = 0
    for n in range(16):
        if channels >> n & 1:
            gray = state[grays + n] if enabled >> n & 1 else 0
            if peaks[n + 0] > gray:
                gray = peaks[n + 0]
            if gray:
                sink_ua = (terms[n >> 3] * state[dots + n] + 127) // 255
                total += (gray * sink_ua + (terms[_COUNTS] >> 1)) // terms[_COUNTS]
    return total


def _bits(channels: "tuple[int, ...]") -> int:
    bits = 0
    for channel in channels:
        bits |= 1 << channel
    return bits


class Budget:
    """At most `ua` for all of a panel's zones.

    A zone counts with the most that it can come to draw without a further call: the peak of its effect, its
    level before derating, and in standby the level that `wake` restores.
    """

    def __init__(self, zones: "Any", ua: int) -> None:
        self._zones, self.ua = zones, ua
        self._wired = [_bits(zones.channels[pair.address]) for pair in zones.pairs]
        self._terms = [array("i", pair.strings.full_ua + (zones.bus.vsync.counts,)) for pair in zones.pairs]

    def taken_ua(self, index: int, channels: int, measured: bool = True) -> int:
        """What some strings of the panel's pair at `index` count for. `channels` has a bit for each."""
        pair, terms = self._zones.pairs[index], self._terms[index]
        state, draft = pair.state, pair.draft
        peaks = pair.player.peaks if pair.player else _NO_PEAKS
        ua = _sum_ua(channels, state[ENABLED] | pair.suspended, state, peaks, terms)
        if not pair.known:  # a write that failed may still have reached the chip
            ua = max(ua, _sum_ua(channels, draft[ENABLED], draft, peaks, terms))
        return ua + self._error_ua(index, channels) if pair.gains and measured and ua else ua

    def _error_ua(self, index: int, channels: int) -> int:
        """How much more than nominal those strings measure. Each counts with its first channel."""
        error = 0
        for sink in self._zones.pairs[index].outputs:
            if sink.curve and channels >> sink.slot & 1:
                ua = self.taken_ua(index, _bits(sink.members), False)
                error += sink.curve.measured_ua(ua) - ua
        return error

    def total_ua(self) -> int:
        total = 0
        for index in range(len(self._wired)):
            total += self.taken_ua(index, self._wired[index])
        return total

    def check(self, sink: "Sink", ua: int) -> None:
        """Raise unless the budget has room for that zone to draw a nominal `ua`."""
        if sink.curve:
            ua = sink.curve.measured_ua(ua)
        taken = self.taken_ua(self._zones.pairs.index(sink.driver), _bits(sink.members))
        if ua > taken:
            left = self.ua - self.total_ua() + taken
            if ua > left:
                raise ValueError(
                    f"{sink}: {ua / 1000:g} mA is more than the {max(left, 0) / 1000:g} mA that the other "
                    f"zones leave of {self._zones}'s budget of {self.ua / 1000:g} mA; dim them first"
                )

    def obey(self) -> None:
        """If the zones are above the budget, end their effects, and scale them down to it as a whole."""
        zones = self._zones
        if self.total_ua() <= self.ua:
            return
        lit = [pair for index, pair in enumerate(zones.pairs) if self.taken_ua(index, self._wired[index])]
        for pair in lit:
            zones.end_effects(pair)
        while (total := self.total_ua()) > self.ua:  # a measured current may fall less than its gray does
            for pair in lit:
                self._scale(pair, total + len(CHANNELS) * len(lit))  # each channel's µA may be rounded down

    def _scale(self, pair: Pair, total: int) -> None:
        draft = pair.edit()
        for channel in self._zones.channels[pair.address]:
            gray = draft[GRAY + channel] * self.ua // total
            draft[GRAY + channel] = gray if gray >= pair.bus.vsync.lowest else 0
        pair.commit()
