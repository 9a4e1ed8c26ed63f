"""What lies behind the AAT2400's bus: two clocks, registers, sixteen sinks, their faults and temperatures."""

from collections.abc import Callable

from .aat2400_map import CHANNELS, CTL, DLY, DOT, FAULT, GS, MASK, OTMP, OTMP_CONFIG, REGISTERS, TEST
from .model import Model, PlugFaults

LOST_NS = 2 * 1_000_000_000 // 55
"""A clock counts as stopped after two of the longest VSYNC periods without a rising edge."""

_PLL_TICKS = 4096
_TYPICAL_VSYNC_HZ = 120
_OPEN, _SHORT, _UNDEFINED_FAULT = 0b01, 0b10, 0b11  # Table 11. The same bit masks each in Table 17.
_SHORTS = 0xAA  # the short bits of a mask register
_COOL, _HOT, _UNDEFINED_HEAT, _OVERHEATED = 0b00, 0b01, 0b10, 0b11  # Table 15
_HOT_C, _OVERHEATED_C, _HYSTERESIS_C = 120, 140, 15
_OPEN_SEEN_NS = 10_000
_SHORT_VALID_NS = 1_000_000


class ClockInput:
    """A clock input, either given as a steady rate or measured from its rising edges."""

    def __init__(self, outside_hz: float | None) -> None:
        self.given_hz = outside_hz or 0.0
        self.assume_source(True)

    def assume_source(self, assumed: bool) -> None:
        """With `assumed`, use the outside source's rate, if one was given. Otherwise measure the edges."""
        self.hz = self.given_hz if assumed else 0.0
        """0 while the rate is not known."""
        self.outside = bool(self.hz)
        """The source is not the Pico, so the Pico's edges do not count."""
        self.steady = self.outside
        self.rise_ns = 0 if self.outside else None

    def run(self, t_ns: int, hz: float) -> None:
        """The Pico started a steady wave, or stopped it with 0 Hz."""
        if not self.outside:
            self.hz, self.steady, self.rise_ns = hz, bool(hz), t_ns if hz else None

    def rise(self, t_ns: int) -> None:
        if not self.steady:
            if self.rise_ns is not None and 0 < t_ns - self.rise_ns <= LOST_NS:
                self.hz = round(1e9 / (t_ns - self.rise_ns), 2)  # a period is a whole number of ns
            self.rise_ns = t_ns

    def expire(self, t_ns: int) -> bool:
        """Forget a rate whose edges have stopped. True if there was one."""
        if self.steady or not self.hz or t_ns - (self.rise_ns or 0) <= LOST_NS:
            return False
        self.hz = 0.0
        return True

    def level(self, t_ns: int) -> int | None:
        """What an outside source puts on the wire: a square wave that rises at time 0."""
        return 1 - int(t_ns * self.hz * 2 / 1e9) % 2 if self.outside else None


class Timebase:
    """GS and DLY count ticks of GSCLK or, while that is still, of the PLL."""

    def __init__(self, vsync_hz: float | None, gsclk_hz: float | None) -> None:
        self.vsync = ClockInput(vsync_hz)
        self.gsclk = ClockInput(gsclk_hz)

    def duty(self, gray: int, delay: int) -> float:
        """The part of a period for which a channel conducts. VSYNC restarts a delay that has not run out."""
        ticks = self._ticks()
        return min(gray / ticks, 1.0) if delay < ticks else 0.0

    def on_ns(self, gray: int, delay: int) -> float:
        return self.duty(gray, delay) * self._period_ns()

    def conducted_ns(self, t_ns: int, gray: int, delay: int) -> float:
        """How long a channel has conducted without a break at `t_ns`: 0 in its off-time."""
        if not self.vsync.hz or self.vsync.rise_ns is None:
            return 0.0
        if self.duty(gray, delay) == 1:
            return float("inf")
        period_ns = self._period_ns()
        phase_ns = (t_ns - self.vsync.rise_ns - period_ns * delay / self._ticks()) % period_ns
        return phase_ns if phase_ns < self.on_ns(gray, delay) else 0.0

    def _ticks(self) -> float:
        """The ticks in one VSYNC period. Until VSYNC has been measured, that is the PLL's 4096."""
        return self.gsclk.hz / self.vsync.hz if self.gsclk.hz and self.vsync.hz else _PLL_TICKS

    def _period_ns(self) -> float:
        return 1e9 / (self.vsync.hz or _TYPICAL_VSYNC_HZ)


def _checked(channel: int) -> int:
    if channel not in CHANNELS:
        raise ValueError(f"a channel is 0 (CS1) to 15 (CS16), not {channel!r}")
    return channel


class _SinkFaults(PlugFaults["Sinks"]):
    """Channel 0 is CS1. Die 0 is the AAT2400 and die 1 the AAT2401. Faults outlast a power cycle."""

    def open(self, channel: int) -> None:
        """Break the string, which then carries no current."""
        self._set_string(channel, _OPEN)

    def short(self, channel: int) -> None:
        """Short some of the string's LEDs. The sink holds its current."""
        self._set_string(channel, _SHORT)

    def undefined_fault(self, channel: int) -> None:
        """Make the channel's fault code read 11, whatever its state and mask."""
        self._set_string(channel, _UNDEFINED_FAULT)

    def heal(self, channel: int) -> None:
        """Undo `open`, `short` or `undefined_fault`."""
        self._set_string(channel, 0)

    def temperature(self, celsius: float, die: int = 0) -> None:
        """At 140 °C the die clears its CTL, and its other registers take the worst value, all ones."""
        model, was = self._model, self._model._heat[self._fitted(die)]
        if celsius >= _OVERHEATED_C - (_HYSTERESIS_C if was == _OVERHEATED else 0):
            model._heat[die] = _OVERHEATED
            for address, register in REGISTERS.items():
                if register.die == die and address != TEST:
                    model._values[address] = 0 if address == CTL + 2 * die else register.writable
        elif celsius >= _HOT_C - (_HYSTERESIS_C if was in (_HOT, _OVERHEATED) else 0):
            model._heat[die] = _HOT
        else:
            model._heat[die] = _COOL
        model._refresh()

    def undefined_temperature(self, die: int = 0) -> None:
        """Make the die's temperature code read 10 until the next `temperature`."""
        self._model._heat[self._fitted(die)] = _UNDEFINED_HEAT
        self._model._refresh()

    def _set_string(self, channel: int, code: int) -> None:
        self._fitted(_checked(channel) // 8)
        self._model._strings.pop(channel, None)
        if code:
            self._model._strings[channel] = code
        self._model._refresh()

    def _fitted(self, die: int) -> int:
        if die not in self._model._full_scale_ma:
            raise ValueError(f"die {die!r} is not fitted: 0 is the AAT2400 (CS1-CS8) and 1 the AAT2401")
        return die


class Sinks(Model):
    """The state of the pair of chips. `AAT2400` adds the pins and their rules."""

    inject: _SinkFaults

    def __init__(
        self, full_scale_ma: dict[int, float], timebase: Timebase, dot_exponent: float, double_buffered: bool
    ) -> None:
        super().__init__(f"cs{channel + 1}" for channel in CHANNELS)
        self.inject = _SinkFaults(self)
        self.on_write: Callable[[int, int, int], None] | None = None
        """Is called with the time, the address and the new value, after the bus has written a register."""
        self._full_scale_ma = full_scale_ma  # by die, for the fitted ones
        self._timebase = timebase
        self._dot_exponent, self._double_buffered = dot_exponent, double_buffered
        self._heat = [_COOL, _COOL]
        self._strings: dict[int, int] = {}  # the fault code of each damaged string, by channel
        self._peak_sink_ma = [0.0 for _ in CHANNELS]
        self._pwm = [(False, 0, 0) for _ in CHANNELS]  # conducts, GS, DLY
        self._pwm_since_ns = [0 for _ in CHANNELS]
        self._touched: set[int] = set()  # the channels whose GS and DLY are yet to be judged
        self._unseen: set[int] = set()  # the registers not written since `forget`
        self._on_since_ns: int | None = None  # since when some sink has been enabled
        self._reset()

    @property
    def registers(self) -> dict[int, int]:
        """A copy of the fitted chips' registers, by address, with unused bits as 0 and no false short."""
        return {address: self._read(address, truthful=True) for address in REGISTERS if self._holds(address)}

    @property
    def on_pll(self) -> bool:
        """Whether GS and DLY count ticks of the PLL, as they do while GSCLK is not running."""
        return not self._timebase.gsclk.hz

    def forget(self) -> None:
        """Treat the registers as unknown: a GS or DLY is judged only once both its bytes are written."""
        self._unseen = set(self.registers)

    def known(self, address: int) -> int | None:
        """A register's value, or None if it has been neither written nor reset since `forget`."""
        return None if address in self._unseen else self._values[address]

    def known_word(self, base: int, channel: int) -> int | None:
        """A channel's GS or DLY, if both its bytes are known."""
        lsb = base + 4 * channel
        if lsb in self._unseen or lsb + 2 in self._unseen:
            return None
        return self._values[lsb] | self._values[lsb + 2] << 8

    def sink_ma(self, channel: int) -> float:
        """The current that a sink is set to draw in its on-time, 0 while its CTL bit is clear."""
        if not self._enabled(_checked(channel)):
            return 0.0
        share: float = (self._values[DOT + 2 * channel] / 255) ** self._dot_exponent
        return share * self._full_scale_ma[channel // 8]

    def on_time(self, channel: int) -> tuple[float, float] | None:
        """When a string starts and stops conducting, in periods after VSYNC. The end may lie beyond 1."""
        conducts, gray, delay = self._pwm[_checked(channel)]
        duty = self._timebase.duty(gray, delay)
        if not (conducts and duty) or self._strings.get(channel) == _OPEN:
            return None
        start = self._timebase.duty(delay, 0)
        return start, start + duty

    def peak_sink_ma(self, channel: int | None = None) -> float:
        """The highest `sink_ma` ever, of one channel or of all, whatever GS was."""
        return max(self._peak_sink_ma) if channel is None else self._peak_sink_ma[_checked(channel)]

    def _reset(self) -> None:
        self._values = {address: register.reset for address, register in REGISTERS.items()}
        self._unseen.clear()
        self._refresh()

    def _holds(self, address: int) -> bool:
        return address == TEST or REGISTERS[address].die in self._full_scale_ma

    def _store(self, address: int, value: int) -> None:
        register = REGISTERS[address]
        if address == CTL + 2 * register.die and self._heat[register.die] == _OVERHEATED:
            return
        self._unseen.discard(address)
        self._touched.update(register.channels)
        was, self._values[address] = self._values[address], value & register.writable
        if self._values[address] != was and not (self._double_buffered and GS <= address < CTL):
            self._refresh(register.channels)
        if self.on_write:
            self.on_write(self._now_ns, address, self._values[address])

    def _read(self, address: int, truthful: bool = False) -> int:
        register = REGISTERS[address]
        if FAULT <= address < OTMP:
            codes = [
                self._fault_code(n) if n in self._strings or not truthful else 0 for n in register.channels
            ]
            return sum(code << 2 * n for n, code in enumerate(codes))
        if OTMP <= address < MASK:
            return self._values[address] | self._heat[register.die]
        return self._values[address]

    def _enabled(self, channel: int) -> bool:
        return bool(self._values[CTL + channel // 8 * 2] >> channel % 8 & 1)

    def _word(self, base: int, channel: int) -> int:
        return self._values[base + 4 * channel] | self._values[base + 4 * channel + 2] << 8

    def _refresh(self, channels: range = CHANNELS) -> None:
        boost = self._heat[0] != _OVERHEATED  # the AAT2400's converter feeds the AAT2401's strings too
        self._touched.update(channels)
        for channel in channels:
            sink_ma, gray, delay = self.sink_ma(channel), self._word(GS, channel), self._word(DLY, channel)
            self._peak_sink_ma[channel] = max(self._peak_sink_ma[channel], sink_ma)
            pwm = boost and sink_ma > 0, gray, delay
            if pwm != self._pwm[channel]:
                self._pwm[channel], self._pwm_since_ns[channel] = pwm, self._now_ns
            flows = boost and self._strings.get(channel) != _OPEN
            self._output(self.outputs[channel], sink_ma * self._timebase.duty(gray, delay) if flows else 0)
        if not (self._values[CTL] or self._values[CTL + 2]):
            self._on_since_ns = None
        elif self._on_since_ns is None:
            self._on_since_ns = self._now_ns

    def _fault_code(self, channel: int) -> int:
        damage = self._strings.get(channel, 0)
        if damage == _UNDEFINED_FAULT:
            return damage
        conducts, gray, delay = self._pwm[channel]
        code = damage or _SHORT
        if not conducts or self._values[MASK + channel // 4 * 2] >> channel % 4 * 2 & code:
            return 0
        if code == _OPEN:
            return code if self._timebase.on_ns(gray, delay) > _OPEN_SEEN_NS else 0
        conducted_ns = self._timebase.conducted_ns(self._now_ns, gray, delay)
        if not conducted_ns:
            return 0
        if min(conducted_ns, self._now_ns - self._pwm_since_ns[channel]) >= _SHORT_VALID_NS:
            return damage
        # The short flag is not valid yet, so the model gives the wrong answer for either kind of string.
        return damage ^ _SHORT

    def _alarm(self) -> bool:
        """Whether a chip pulls FAULT low."""
        for die, heat in enumerate(self._heat):
            if heat == _OVERHEATED or (heat != _COOL and not self._values[OTMP + 2 * die] & OTMP_CONFIG):
                return True
        # FAULT is polled, so healthy strings are passed over while every short is masked.
        shorts_masked = all(self._values[MASK + n] & _SHORTS == _SHORTS for n in range(0, 8, 2))
        return any(map(self._fault_code, self._strings if shorts_masked else CHANNELS))
