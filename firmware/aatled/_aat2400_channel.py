"""One string of LEDs on an AAT2400. Its current is the average over a PWM period, set through GS."""

from micropython import const

from ._aat2400_registers import (
    CAP,
    DELAY,
    DERATED,
    DOT,
    ENABLED,
    GRAY,
    REG_CTL,
    REG_DLY,
    REG_DOT,
    REG_GS,
    REPORT,
)
from ._check import flag, whole
from ._light import NO_LIMIT_UA, Light

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ._aat2400 import AAT2400


def report_bits(who: str, report_open: bool, report_short: bool) -> int:
    """Table 17: a set bit hides a fault."""
    flag(who, "open", report_open)
    flag(who, "short", report_short)
    return (0 if report_open else 1) | (0 if report_short else 2)


def make_channel(chip: "AAT2400", members: "tuple[int, ...]") -> "Any":
    """If a callback has made the same light in the meantime, that one counts."""
    made = Channel(chip, members)
    first = next(light for light in chip._lights if light._slot == made._slot)
    if first is not made:
        chip._lights = tuple(light for light in chip._lights if light is not made)
    return first


def staggered(chip: "AAT2400") -> "dict[int, int]":
    """The changes to the state that spread the delays."""
    vsync, leaders = chip._bus._vsync, chip._strings.leaders()
    return {
        DELAY + channel: vsync.lowest + index * min(vsync.counts, 4096) // len(leaders)
        for index, leader in enumerate(leaders)
        for channel in chip._strings.members(chip._name, leader)
    }


class Ramp:
    """The current at each of a range of grays, as a sequence that is worked out and not stored."""

    def __init__(self, grays: range, sink_ua: int, counts: int, in_ma: bool = False) -> None:
        self.grays, self._sink_ua, self._counts, self._in_ma = grays, sink_ua, counts, in_ma

    def __len__(self) -> int:
        return len(self.grays)

    def __getitem__(self, index: "Any") -> "Any":
        gray = self.grays[index]
        if isinstance(gray, range):
            return Ramp(gray, self._sink_ua, self._counts, self._in_ma)
        return self.ua(gray) / 1000 if self._in_ma else self.ua(gray)

    def __repr__(self) -> str:
        return f"<{len(self)} steps from {self[0]:g} to {self[-1]:g} mA>" if self else "<no steps>"

    def ua(self, gray: int) -> int:
        return gray and self._sink_ua and max(1, (gray * self._sink_ua + self._counts // 2) // self._counts)

    def gray(self, ua: int) -> int:
        """The highest gray at or below `ua`, or 0."""
        if not (ua and self):
            return 0
        gray = ((ua + 1) * self._counts - self._counts // 2 - 1) // self._sink_ua
        return min(gray, self.grays[-1]) if gray >= self.grays[0] else 0

    def in_ma(self, most_ua: int) -> "Ramp":
        return Ramp(range(self.grays.start, self.gray(most_ua) + 1), self._sink_ua, self._counts, True)


class Channel(Light):
    """With channels in parallel, `ma` is their sum, and a register value goes to each."""

    _chip: "AAT2400"

    def __init__(self, chip: "AAT2400", members: "tuple[int, ...]") -> None:
        self._members = members
        self._bits = sum(1 << channel for channel in members)
        super().__init__(chip, f"cs{members[0] + 1}", members[0], ())

    @property
    def steps(self) -> "Any":
        return self._steps_ua().in_ma(self._limit_ua)

    def set_ma(self, ma: float, *, exact: bool = False) -> float:
        return self._set(self._step_for(ma, exact, self._steps_ua()))

    def set_gray(self, gray: int) -> float:
        """Set GS, the on-time in counts. Returns the mA."""
        vsync = self._chip._bus._vsync
        if gray != 0 or gray is False:
            whole(self._label(), "gray, if not 0,", gray, vsync.lowest, vsync.highest)
        self._check_limit(f"gray {gray}", self._steps_ua().ua(gray))

        def put(_: object) -> None:
            self._let_go()
            self._drive_gray(int(gray))

        self._chip._gate.run(put)
        return self._flowing_ua() / 1000

    def set_dot(self, dot: int) -> float:
        """Set DOT, the current during the on-time, in 255ths of full scale. Returns the mA."""
        whole(self._label(), "dot", dot, 0, 255)
        most = min(self._chip._strings.most_dot[channel] for channel in self._members)
        if dot > most:
            raise ValueError(f"{self._label()}: dot {dot} is above peak_ma, which allows 0 to {most}")
        self._check_limit(f"dot {dot}", self._ramp([dot] * 16).ua(self._gray()))
        self._update(lambda new: self._fill(new, DOT, dot))
        return self._flowing_ua() / 1000

    def set_delay(self, delay: int) -> None:
        """Set DLY, the counts from VSYNC to the start of the on-time."""
        vsync = self._chip._bus._vsync
        lowest, highest = (0, 4095) if vsync.lowest == 1 else (vsync.lowest, vsync.highest)
        whole(self._label(), "delay", delay, lowest, highest)
        self._chip._gate.run(self._chip._edit, {DELAY + channel: delay for channel in self._members})

    def set_enabled(self, enabled: bool) -> None:
        """Switch the sink in CTL, keeping its gray. Any set above 0 also enables it."""
        flag(self._label(), "enabled", enabled)

        def edit(new: "Any") -> None:
            new[ENABLED] = new[ENABLED] | self._bits if enabled else new[ENABLED] & ~self._bits
            self._chip._suspended &= ~self._bits

        self._update(edit)
        self._chip._gate.run(self._tell_panel)

    def set_report(self, *, open: bool = True, short: bool = False) -> None:
        """Choose the faults that this channel reports."""
        bits = report_bits(self._label(), open, short)

        def put(_: object) -> None:
            new = self._chip._copy()
            for channel in self._members:
                slot, shift = REPORT + (channel >> 3), 2 * (channel & 7)
                new[slot] = new[slot] & ~(0b11 << shift) | bits << shift
            self._chip._commit(new)

        self._chip._gate.run(put)

    def read_back(self) -> "dict[str, int]":
        """The gray, dot, delay and enabled that the chip itself holds."""
        chip, channel = self._chip, self._slot

        def read(_: object) -> "dict[str, int]":
            chip._bus._prepare_read("read_back()")
            registers = chip._registers
            if not registers.answers(channel >> 3):
                chip._forget()
                raise registers.missing(chip._name, channel >> 3)
            return {
                "gray": registers.read_word(REG_GS + 4 * channel),
                "dot": registers.read(REG_DOT + 2 * channel),
                "delay": registers.read_word(REG_DLY + 4 * channel),
                "enabled": bool(registers.read(REG_CTL + 2 * (channel >> 3)) >> (channel & 7) & 1),
            }

        return chip._ask(read)

    def _ramp(self, dots: "Any") -> Ramp:
        vsync = self._chip._bus._vsync
        sink_ua = 0
        for channel in self._members:
            sink_ua += self._chip._strings.sink_ua(channel, dots[channel])
        return Ramp(range(vsync.lowest, vsync.highest + 1 if sink_ua else 0), sink_ua, vsync.counts)

    def _steps_ua(self) -> "Any":
        return self._ramp(self._chip._state[DOT:])

    @staticmethod
    def _at_or_below(steps: "Any", ua: int) -> int:
        return steps.ua(steps.gray(ua))

    def _top_ua(self) -> int:
        return self._floor(NO_LIMIT_UA, self._steps_ua())

    def _gray(self) -> int:
        return self._chip._gray(self._slot)

    def _wanted_ua(self) -> int:
        return self._steps_ua().ua(self._gray())

    def _flowing_ua(self) -> int:
        state = self._chip._state
        return self._ramp(self._chip._dots(state)).ua(self._gray()) if state[DERATED] else self._wanted_ua()

    def _why_dark(self) -> "str | None":
        state = self._chip._state
        if state[GRAY + self._slot] and not self._gray():
            return (
                "the bus is in standby" if self._chip._suspended & self._bits else "its sink is not enabled"
            )
        return None if self._chip._dots(state)[self._slot] else "its dot is 0"

    def _check_limit(self, what: str, ua: int) -> None:
        if ua > self._limit_ua:
            raise ValueError(self._refusal(f"{what} gives {ua / 1000:g} mA", self._steps_ua()))

    def _cap(self, new: "Any") -> None:
        """Hold the state about to be committed to this light's limit."""
        cap = self._chip._bus._vsync.highest
        if self._limit_ua != NO_LIMIT_UA:
            cap = self._ramp(new[DOT:]).gray(self._limit_ua)
        elif new[CAP + self._slot] == cap:
            return
        for channel in self._members:
            new[CAP + channel] = cap
            new[GRAY + channel] = min(cap, new[GRAY + channel])

    def _fill(self, new: "Any", slot: int, value: int) -> None:
        for channel in self._members:
            new[slot + channel] = value

    def _update(self, edit: "Callable[[Any], None]") -> None:
        def put(_: object) -> None:
            self._let_go()
            new = self._chip._copy()
            edit(new)
            self._chip._commit(new)

        self._chip._gate.run(put)

    def _set(self, ua: int) -> float:
        ma = super()._set(ua)
        return self._flowing_ua() / 1000 if self._chip._state[DERATED] else ma

    def _drive(self, step_ua: int) -> None:
        self._drive_gray(self._steps_ua().gray(step_ua))

    def _drive_gray(self, gray: int) -> None:
        new = self._chip._copy()
        self._fill(new, GRAY, gray)
        if gray:
            new[ENABLED] |= self._bits
        self._chip._commit(new)
        self._tell_panel()

    def _tell_panel(self, _: object = None) -> None:
        if self._chip._panel:
            self._chip._panel._follow(self._chip, self._slot)

    def _obey_limit(self) -> None:
        self._chip._commit(self._chip._copy())
