"""The inner half of a panel: a `Frame` whose grid also follows changes made through a zone's own light."""

from micropython import const
from uarray import array

from .._chips.aat2400.channel import Sink
from .._chips.aat2400.frame import Frame
from .._chips.aat2400.pair import CHANNELS, Pair
from .._chips.aat2400.registers import DELAY, DOT, ENABLED, GRAY
from .._core import feature
from .._core.device import each
from .._rp2.sweep import FULL_SCALE, KEEP
from .budget import Budget

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any


class UncalibratedSink(Sink):
    """A zone's string as it would be at its highest DOT. It only chooses grays, and drives nothing."""

    def __init__(self, pair: Pair, members: "tuple[int, ...]", name: str, light: "Sink | None") -> None:
        """`light` is the string's own sink, if it has one, whose limit and measured currents apply."""
        super().__init__(pair, members)
        self.name = name
        if light:
            self.limit_ua, self.led_limit_ua = light.limit_ua, light.led_limit_ua
        if light and light.curve:
            feature("_features.measured").convert(self, light.curve)

    def __str__(self) -> str:
        return self.name

    def steps(self) -> "Any":
        return self.ramp([0] * DOT + list(self.driver.strings.most_dot))

    def gray_for(self, verb: str, value: float) -> int:
        """The gray for `set` or `set_ma`. If the limit allows no light, `set` gives 0 and `set_ma` raises."""
        steps = self.steps()
        if verb == "set_ma":
            return steps.gray(self.step_for(value, False, steps))
        return self.ua_at(value) and self.top_ua() and steps.gray(self.step_at(value))


class Zones(Frame):
    def __init__(self, pairs: "Sequence[Pair]", count: int) -> None:
        super().__init__(pairs, array("H", bytes(2 * count)))
        self.name = "Panel"
        self.budget_ma: float | None = None
        self.budget: Budget | None = None
        self.channels: dict[int, tuple[int, ...]] = {}  # those that are in zones, by their pair's address
        self.shows = 0  # calls of `Panel.show`, up to 2. By it a stream notices a callback's frame.
        self.bound_off, self._bound_darken = self.go_dark, self._darken  # once, since binding allocates

    def __str__(self) -> str:
        return self.name

    def start(self, budget_ma: "float | None") -> None:
        """Once the zones are wired, hold them to the budget, and take their levels as the next frame."""
        for index, pair in enumerate(self.pairs):
            self.channels[pair.address] = tuple(n for n in CHANNELS if self.zone(index, n) != KEEP)
        self.put_budget(budget_ma)
        for pair in self.pairs:
            pair.panels = list(pair.panels)
            self._own(pair)
            pair.tell_panels(self.channels[pair.address])

    def put_budget(self, ma: "float | None") -> None:
        budget = None if ma is None else Budget(self, round(ma * 1000))
        if budget:
            budget.obey()
        self.scale_to(budget.ua if budget else None)
        self.budget, self.budget_ma = budget, ma

    def end_effects(self, pair: Pair) -> None:
        """End the effects of the pair's channels that are in zones."""
        for output in pair.outputs:
            if output.slot in self.channels[pair.address]:
                output.end_effect()

    def send_at_vsync(self, _: object = None) -> None:
        self.prepare()
        self.bus.vsync.wait_for_frame()
        self.send()

    def prepare_pair(self, index: int, pair: Pair) -> None:
        self._take_over(pair)
        super().prepare_pair(index, pair)
        pair.darkened = False

    def commit(self, pair: Pair) -> None:
        """Commit even if a watched VSYNC is missing. The sinks then stay off until it returns."""
        pair.commit(dark=self.bus.vsync.admit_frame())

    def follow(self, pair: Pair, channel: int) -> None:
        """Copy to the next frame the gray of a channel that was changed through its light."""
        # A suspended sink counts as enabled, since `wake` will enable it.
        gray = pair.state[GRAY + channel] if (pair.state[ENABLED] | pair.suspended) >> channel & 1 else 0
        self.grid[self.zone(self.pairs.index(pair), channel)] = gray
        if not gray:
            pair.darkened = True

    def follow_effect(self, pair: Pair, channel: int, was: int, gray: int) -> None:
        """Copy an effect's gray to the next frame, unless the user has already put a new value there."""
        zone = self.zone(self.pairs.index(pair), channel)
        if self.grid[zone] == was:
            self.grid[zone] = gray

    def find(self, zone: int) -> "tuple[int, int] | None":
        """The index of the pair, and the channel, that light a zone."""
        for index in range(len(self.pairs)):
            for channel in range(16):
                if self.zone(index, channel) == zone:
                    return index, channel
        return None

    def calibrate(self, factors: "Sequence[Any]") -> None:
        for index, pair in enumerate(self.pairs):
            if self.budget:
                self.end_effects(pair)  # their peaks were fitted to the budget at the old DOTs
            draft = pair.edit()
            for channel in range(16):
                zone = self.zone(index, channel)
                if zone == KEEP:
                    continue
                dot = round(pair.strings.most_dot[channel] * factors[zone])
                if self.budget and dot > draft[DOT + channel]:
                    # The gray is lowered, so that only the next frame, which is scaled, raises the current.
                    gray = draft[GRAY + channel] * draft[DOT + channel] // dot
                    draft[GRAY + channel] = gray if gray >= self.bus.vsync.lowest else 0
                draft[DOT + channel] = dot
            for sink in pair.outputs:
                sink.cap(draft)
            pair.derate(draft)
            pair.commit()

    def delay(self, share_of: "Callable[[int], float]") -> None:
        """Start each zone's on-time at that share of the period."""
        vsync = self.bus.vsync
        for index, pair in enumerate(self.pairs):
            starts = {channel: share_of(self.zone(index, channel)) for channel in self.channels[pair.address]}
            counts = min(vsync.counts, 4096)
            pair.change(
                {DELAY + n: min(vsync.lowest + int(starts[n] * counts), vsync.highest) for n in starts}
            )

    def wired(self) -> "list[int]":
        """The zones that have LEDs."""
        return sorted({self.zone(index, n) for index in range(len(self.pairs)) for n in CHANNELS} - {KEEP})

    def go_dark(self, _: object = None) -> None:
        try:
            each(self.pairs, self._bound_darken)
        finally:
            self.scale = FULL_SCALE
            for zone in range(len(self.grid)):
                self.grid[zone] = 0

    def _darken(self, pair: Pair) -> None:
        if self.stale(self.pairs.index(pair)):
            self._take_over(pair)
        pair.darken_channels(self.channels[pair.address])

    def _take_over(self, pair: Pair) -> None:
        """End the effects of a pair that something else has changed, since a frame sets every zone."""
        pair.check_open()
        self._own(pair)
        self.end_effects(pair)

    def _own(self, pair: Pair) -> None:
        for channel in self.channels[pair.address]:
            pair.panels[channel] = self
