"""One string of LEDs on an AAT2400. Its current is the average over a PWM period, set through GS."""

import micropython
from micropython import const
from uarray import array

from ..._core import feature
from ..._core.check import flag, whole
from ..._core.light import NO_LIMIT_UA, SET_TO_0, Light, Output
from .pair import Pair, move_gray
from .registers import CAP, DELAY, DERATED, DOT, ENABLED, GRAY, REPORT, SENT_DOT

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from ..._viper import ptr32

NAMES = tuple([f"cs{channel + 1}" for channel in range(16)])  # made once, since each takes 0.3 ms


# The fields of `Ramp.terms`, the array from which viper code converts between grays and µA.
_SINK_UA = const(0)
_COUNTS = const(1)
_LOWEST = const(2)
_HIGHEST = const(3)


@micropython.viper
def _average_ua(gray: int, sink_ua: int, counts: int) -> int:
    """The average current over a period, rounded, but above 0 if there is any light.

    The product is taken in two parts, since the whole of it can overflow.
    """
    ua = gray * (sink_ua // counts) + (gray * (sink_ua % counts) + (counts >> 1)) // counts
    return 1 if gray and sink_ua and not ua else ua


@micropython.viper
def _gray(terms: ptr32, ua: int) -> int:
    """The highest gray whose `_average_ua` is at most `ua`, or 0."""
    sink_ua, counts, gray = terms[_SINK_UA], terms[_COUNTS], terms[_HIGHEST]
    if ua < sink_ua:
        # This is ((ua + 1) * counts - counts // 2 - 1) // sink_ua, with the product in two parts.
        high = (ua + 1) * (counts >> 7)
        rest = (high % sink_ua << 7) + (ua + 1) * (counts & 127) - (counts >> 1) - 1
        gray = (high // sink_ua << 7) + rest // sink_ua
    if gray > terms[_HIGHEST]:
        gray = terms[_HIGHEST]
    return gray if ua and gray >= terms[_LOWEST] else 0


class Ramp:
    """The current at each of a range of grays, as a sequence that is worked out and not stored.

    The currents are in µA, or in mA if a function `in_ma` is given to convert them.
    """

    def __init__(self, grays: range, sink_ua: int, counts: int, in_ma: "Any" = None) -> None:
        self.grays = grays if sink_ua else range(grays.start, 0)
        self.terms = array("i", (sink_ua, counts, self.grays.start, self.grays.stop - 1))
        self._in_ma = in_ma
        # The top step is cached, since every set asks for it.
        self._last = self.ua(self.grays[-1]) if self.grays and not in_ma else 0

    def __len__(self) -> int:
        return len(self.grays)

    def __getitem__(self, index: "Any") -> "Any":
        if index == -1 and self._last:
            return self._last
        gray = self.grays[index]
        if gray.__class__ is not int:
            return self._over(gray, self._in_ma)
        return self._in_ma(self.ua(gray)) if self._in_ma else self.ua(gray)

    def __repr__(self) -> str:
        return f"<{len(self)} steps from {self[0]:g} to {self[-1]:g} mA>" if self else "<no steps>"

    def ua(self, gray: int) -> int:
        return _average_ua(gray, self.terms[_SINK_UA], self.terms[_COUNTS])

    def gray(self, ua: int) -> int:
        return _gray(self.terms, ua)

    def floor(self, ua: int) -> int:
        terms = self.terms
        return _average_ua(_gray(terms, ua), terms[_SINK_UA], terms[_COUNTS])

    def in_ma(self, most_ua: int, led_ma: "Any") -> "Ramp":
        return self._over(range(self.grays.start, self.gray(most_ua) + 1), led_ma)

    def _over(self, grays: range, in_ma: "Any") -> "Ramp":
        return Ramp(grays, self.terms[_SINK_UA], self.terms[_COUNTS], in_ma)


class Sink(Output):
    """The inner half of a channel: one string of LEDs.

    `members` are the channels that feed the string. Each gets every value, and their currents add up.
    """

    driver: Pair
    player_module = "_chips.aat2400.player"
    floor = staticmethod(Ramp.floor)  # type: ignore[assignment]

    def __init__(self, pair: Pair, members: "tuple[int, ...]") -> None:
        super().__init__(pair, "", 0, ())
        self.stand_for(members)

    def stand_for(self, members: "tuple[int, ...]") -> None:
        """Point this sink at a string. One that belongs to no light can serve several strings in turn."""
        self.name, self.slot, self.members = NAMES[members[0]], members[0], members
        # The slots of the first and the last member's DOT, their values, and the ramp for those values.
        self._ramp: tuple[int, int, int, Any] = DOT + members[0], DOT + members[-1], -1, None

    def steps(self) -> "Any":
        """The string's `Ramp`, which is cached until a DOT changes.

        Members on one die have the same DOT, so the first and the last tell whether any has changed.
        """
        state = self.driver.state
        first, last, dots, ramp = self._ramp
        return ramp if dots == state[first] << 8 | state[last] else self._renew_ramp(state)

    def _renew_ramp(self, state: "Any") -> Ramp:
        first, last, _, _ = self._ramp
        # The cache is one tuple, so that a callback cannot find it half updated.
        self._ramp = kept = first, last, state[first] << 8 | state[last], self.ramp(state)
        return kept[3]

    def ramp(self, state: "Any") -> Ramp:
        vsync = self.driver.bus.vsync
        return Ramp(range(vsync.lowest, vsync.highest + 1), self._sink_ua(state, DOT), vsync.counts)

    def top_ua(self) -> int:
        return self.steps().floor(self.limit_ua)

    def wanted_ua(self) -> int:
        return self._ua(DOT)

    def flowing_ua(self) -> int:
        return self._ua(SENT_DOT if self.driver.state[DERATED] else DOT)

    def check_budget(self, ua: int) -> None:
        """Raise if the string is a zone, and its panel's budget has no room for it to draw `ua`."""
        panel = self.driver.panels[self.slot]
        if panel and panel.budget:
            panel.budget.check(self, ua)

    def ua_at_dot(self, dot: int) -> int:
        """The current with another DOT. In standby, it is the one that `wake` would give."""
        pair = self.driver
        gray = pair.state[GRAY + self.slot] if pair.suspended >> self.slot & 1 else pair.gray(self.slot)
        return self.ramp([dot] * (DOT + 16)).ua(gray)

    # Changing the string, inside the gate.

    def put(self, ua: "int | None") -> None:
        # A callback may have lowered the limit after the step was chosen.
        self.put_gray(_gray(self.steps().terms, ua if ua < self.limit_ua else self.limit_ua) if ua else 0)

    def go_dark(self) -> None:
        self.end_effect()
        self.driver.darken_channels(self.members)

    def put_gray(self, gray: int) -> None:
        if not gray:
            return self.go_dark()
        pair, slot = self.driver, self.slot
        panel = pair.panels[slot]
        if panel and panel.budget:
            panel.budget.check(self, self.steps().ua(gray))
        if self.effect:
            self.end_effect()
        if self.members[-1] != slot or not move_gray(pair, slot, gray):
            pair.set_grays(self.members, gray)
        if panel:
            panel.follow(pair, slot)
        self.held_down = False

    def put_step(self, n: int) -> None:
        """Step by grays and not by current, since a weak sink's grays are less than 1 µA apart."""
        lowest, cap = self.driver.bus.vsync.lowest, self.driver.state[CAP + self.slot]
        gray = min((self.driver.gray(self.slot) or lowest - 1) + n, cap)
        self.put_gray(gray if gray >= lowest and self.steps() else 0)

    def put_dot(self, dot: int) -> None:
        self.check_budget(self.ua_at_dot(dot))
        self.end_effect()
        draft = self.driver.edit()
        for channel in self.members:
            draft[DOT + channel] = dot
        self.cap(draft)
        self.driver.derate(draft)
        self.driver.commit()

    def put_enabled(self, enabled: bool) -> None:
        pair, bits = self.driver, sum(1 << channel for channel in self.members)
        if enabled:
            self.check_budget(self.steps().ua(pair.state[GRAY + self.slot]))
        self.end_effect()
        pair.suspended &= ~bits
        pair.change({ENABLED: pair.state[ENABLED] | bits if enabled else pair.state[ENABLED] & ~bits})
        pair.tell_panels(self.members)

    def put_report(self, bits: int) -> None:
        draft = self.driver.edit()
        for channel in self.members:
            slot, shift = REPORT + (channel >> 3), 2 * (channel & 7)
            draft[slot] = draft[slot] & ~(0b11 << shift) | bits << shift
        self.driver.commit()

    def put_limit(self, led_ua: int) -> None:
        try:
            super().put_limit(led_ua)
        # The old limit is back, so restore its cap, in case Ctrl-C came just after the commit.
        except BaseException:
            self.cap(self.driver.state)
            raise

    def obey_limit(self) -> None:
        self.cap(self.driver.edit())
        self.driver.commit()

    def cap(self, state: "Any") -> None:
        """Hold a state to this string's limit. Call it whenever the limit or a DOT changes."""
        unlimited = self.limit_ua == NO_LIMIT_UA
        cap = self.driver.bus.vsync.highest if unlimited else self.ramp(state).gray(self.limit_ua)
        for channel in self.members:
            state[CAP + channel], state[GRAY + channel] = cap, min(cap, state[GRAY + channel])

    def read_back(self, _: object) -> "dict[str, int]":
        self.driver.bus.prepare_read("read_back()")
        self.driver.check_answers(self.slot >> 3)
        return self.driver.registers.channel(self.slot)

    def why_dark(self, report: "dict[str, Any]") -> "str | None":
        pair = self.driver
        for fault in report.get("faults") or ():
            if fault.kind == "open" and fault.channel in self.members:
                return "its string is open; check the LEDs and their wiring"
        if pair.state[GRAY + self.slot]:
            if self.flowing_ua():
                return None
            if not self.driver.gray(self.slot):
                return (
                    "the bus is in standby" if pair.suspended >> self.slot & 1 else "its sink is not enabled"
                )
        if not pair.state[SENT_DOT + self.slot]:
            return "its dot is 0"
        return SET_TO_0 if self.limit_ua == NO_LIMIT_UA else super().why_dark(report)

    def _sink_ua(self, state: "Any", bank: int) -> int:
        ua = 0
        for channel in self.members:
            ua += self.driver.strings.sink_ua(channel, state[bank + channel])
        return ua

    def _ua(self, bank: int) -> int:
        pair = self.driver
        gray = pair.gray(self.slot)
        return gray and _average_ua(gray, self._sink_ua(pair.state, bank), pair.bus.vsync.counts)


def report_bits(who: object, report_open: bool, report_short: bool) -> int:
    """A channel's two mask bits. In Table 17, a set bit hides a fault."""
    flag(who, "open", report_open)
    flag(who, "short", report_short)
    return (0 if report_open else 1) | (0 if report_short else 2)


class Channel(Light):
    """With channels in parallel, `ma` is their sum, and a register value goes to each."""

    _output: Sink

    @property
    def steps(self) -> "Sequence[float]":
        return self._output.steps().in_ma(self._output.limit_ua, self._output.led_ma)

    def set_measured(self, pairs: "Sequence[Sequence[float]] | None") -> None:
        """As for any light. It also lowers the DOT of a string that would measure above `peak_ma`."""
        feature("_chips.aat2400.measured").measure(self, pairs)

    def set_gray(self, gray: int) -> float:
        """Set GS, the on-time in counts. Returns the mA."""
        sink = self._output
        vsync = sink.driver.bus.vsync
        if gray != 0 or gray is False:
            whole(sink, "gray, if not 0,", gray, vsync.lowest, vsync.highest)
        if (ua := sink.steps().ua(int(gray))) > sink.limit_ua:
            raise self._excess("gray", gray, ua)
        self._run(sink.put_gray, int(gray))
        return sink.led_ma(sink.flowing_ua())

    def set_dot(self, dot: int) -> float:
        """Set DOT, the current during the on-time, in 255ths of full scale. Returns the mA."""
        sink = self._output
        whole(sink, "dot", dot, 0, 255)
        most = min(sink.driver.strings.most_dot[channel] for channel in sink.members)
        if dot > most:
            raise ValueError(f"{sink}: dot {dot} is above peak_ma, which allows 0 to {most}")
        if (ua := sink.ua_at_dot(dot)) > sink.limit_ua:
            raise self._excess("dot", dot, ua)
        self._run(sink.put_dot, dot)
        return sink.led_ma(sink.flowing_ua())

    def set_delay(self, delay: int) -> None:
        """Set DLY, the counts from VSYNC to the start of the on-time."""
        sink = self._output
        vsync = sink.driver.bus.vsync
        lowest, highest = (0, 4095) if vsync.lowest == 1 else (vsync.lowest, vsync.highest)
        whole(sink, "delay", delay, lowest, highest)
        self._run(lambda _: sink.driver.change({DELAY + channel: delay for channel in sink.members}))

    def set_enabled(self, enabled: bool) -> None:
        """Switch the sink in CTL, keeping its gray. Any set above 0 also enables it."""
        flag(self._output, "enabled", enabled)
        self._run(self._output.put_enabled, enabled)

    def set_report(self, *, open: bool = True, short: bool = False) -> None:
        """Choose the faults that this channel reports."""
        self._run(self._output.put_report, report_bits(self._output, open, short))

    def read_back(self) -> "dict[str, int]":
        """The gray, dot, delay and enabled that the chip itself holds."""
        return self._output.driver.ask(self._output.read_back)

    def _put(self, ua: int) -> float:
        sink = self._output
        self._run(sink.bound_put, ua)
        return (sink.flowing_ua() if sink.driver.state[DERATED] else ua) / 1000

    def _excess(self, what: str, value: int, ua: int) -> ValueError:
        sink = self._output
        return ValueError(sink.refusal(f"{what} {value} gives {sink.led_ma(ua):g} mA", sink.steps()))
