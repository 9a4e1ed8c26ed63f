"""Flash pulses, timed by PIO so that they end whatever Python is doing. See pio/pulse.pio.

The "rest" is the dark time that must follow a pulse. An "armed" flash fires on a pin's edges or as a strobe.
"""

from micropython import const
from uarray import array
from umachine import Pin
from utime import sleep_ms, ticks_add, ticks_diff, ticks_ms

from .._rp2 import guard
from .._rp2.pio import BUSY, IDLE
from .._rp2.programs import PULSE
from . import feature
from .check import number
from .device import ChipError
from .driver import Driver
from .machines import claim_sequencer, meddling, restart

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_CYCLES_PER_MS = PULSE[0] // 1000
_US_PER_CYCLE = 1000 // _CYCLES_PER_MS
_FIXED_CYCLES = const(36)
_HOLD_HIGH = const(1)
_LEAVE_HIGH = const(1 << 29)

SHORTEST_MS = 0.2
_REST_PER_PULSE = const(9)  # a duty of 10 %
_LONGEST_REST_MS = const(600_000)
_LONGEST_WAIT_MS = const(5000)  # the longest that `fire` waits for the rest after an earlier driver's pulse
_ARMING = "_features.arming"


def _word(cycles: int) -> int:
    return cycles - _FIXED_CYCLES << 1 if cycles > _FIXED_CYCLES else 0


class Pulser:
    """The inner half of a flash. `guarded` requires aatled's boot.py for a pulse that only the Pico can end.

    A pulse is three words: the pulse, the rest and a marker. So the FIFO's level tells which of them runs.
    While the flash is armed, a `Trigger` has the pin instead. Python times a rest in `ticks_ms` where PIO
    cannot: if the rest spans a sleep, has been made longer, or follows an earlier driver's pulse.
    """

    def __init__(self, driver: Driver, longest_ms: int, limit_ms: float, guarded: bool) -> None:
        self.driver, self.longest_ms, self.limit_ms, self._guarded = driver, longest_ms, limit_ms, guarded
        self.rest_ms: float | None = None
        self.last_ms: float = 0
        self.sequencer: Any = None  # stays None where the Pico does not drive the pin
        self.trigger: Any = None  # the latest Trigger, kept for its count of pulses
        self.source: str | None = None  # the claim of the trigger's input pin, while the flash is armed
        self._steady = self.armed = False
        # In ticks_ms: when the last pulse ends, and the start and length of a rest that Python counts.
        self._ended = self._counted_from = self._counted_ms = 0
        self._pulse, self._rest = array("I", (0, 0, 0)), array("I", (0, 0))
        self.bound_off = self.go_dark  # once, since binding allocates

    def __str__(self) -> str:
        return f"{self.driver}.flash"

    def claim(self, pin: Pin, sm: "int | None") -> None:
        feature(_ARMING)  # now, so that a first `fire_on` or `strobe` is not late and needs little heap
        self.sequencer = claim_sequencer(self.driver, pin, PULSE, sm)
        self.driver.may_trigger += (self.sequencer.gpio,)
        self.driver.undo += (lambda: guard.note(self.sequencer.gpio, False),)
        if ms := guard.rest_left(1 << self.sequencer.gpio):
            self._count(ms)

    def start(self) -> None:
        """Drive the pin low, and start its state machine."""
        restart(self.driver, self.sequencer)

    def state(self) -> str:
        if self.driver.closed or not self.sequencer:
            return "ready"
        if self.armed:
            return self.trigger.phase() if self.trigger.spent() else "armed"
        queued = self.sequencer.sm.tx_fifo()
        if self._steady or queued > 1:
            return "on" if self._steady else "firing"
        return "resting" if queued or (self._counted_ms and self._counting()) else "ready"

    def check_ms(self, ms: float) -> None:
        number(self, "ms", ms, SHORTEST_MS, self.longest_ms)
        if ms > self.limit_ms:
            raise ValueError(
                f"{self}: {ms} ms is above its limit of {self.limit_ms:g} ms; see set_limit(ms=)"
            )

    def check_state(self) -> None:
        if self.driver.closed:
            self.driver.check_open()
        state = self.state()
        if state != "ready" and not (state == "resting" and self._inherited()):
            cure = "off()" if state in ("on", "armed") else "wait(rest=True)"
            raise ChipError(self.trouble() or f"{self}: still {state}; call {cure} first")

    def check_ready(self) -> None:
        """Raise unless a pulse can start now, and will end."""
        self.check_state()
        while self._counted_ms and self._counting():
            sleep_ms(1)
        if self.armed:  # the trigger has fired all its pulses, or `check_state` would have raised
            self.cut()
        if self.sequencer and self.sequencer.settle() != IDLE:
            self.start()

    def check_guard(self) -> None:
        if self._guarded and not guard.installed():
            raise ChipError(
                f"{self}: no guard against a soft reset, which would leave the flash on. "
                "Put aatled's boot.py on the Pico and reset it, or pass flash_guard=False"
            )

    def fire(self, ms: float) -> None:
        self.last_ms = ms
        rest_ms = ms * _REST_PER_PULSE if self.rest_ms is None else self.rest_ms
        self._pulse[0] = _HOLD_HIGH | _word(round(ms * _CYCLES_PER_MS))
        self._pulse[1] = self._rest[0] = _word(round(rest_ms * _CYCLES_PER_MS))
        guard.note(self.sequencer.gpio, True)
        self.sequencer.put(self._pulse)  # one call, so that nothing comes between the words
        self._ended = ticks_add(ticks_ms(), round(ms))
        guard.note_rest(1 << self.sequencer.gpio, round(ms + rest_ms) + 2)

    def on_edges(self, pin: "Pin | int", falling: bool, delay_us: float, n: "int | None") -> "Any":
        """Check a trigger's arguments, and return an `Arming` to start."""
        return feature(_ARMING).on_edges(self, pin, falling, delay_us, n)

    def at_rate(self, hz: float, n: "int | None") -> "Any":
        """Check a strobe's arguments, and return an `Arming` to start."""
        return feature(_ARMING).at_rate(self, hz, n)

    def hold(self) -> None:
        """Light steadily."""
        try:
            self._steady, self.last_ms, self._rest[0] = True, 0, 0
            guard.note(self.sequencer.gpio, True)
            self.sequencer.put(_HOLD_HIGH | _LEAVE_HIGH)
        except BaseException:
            self.cut()
            raise

    def go_dark(self, _: object = None) -> None:
        self.driver.check_open()
        self.end()

    def end(self) -> None:
        """Lower the pin, unless it is low and sure to stay so."""
        sequencer = self.sequencer
        if self.armed or (
            sequencer and (self.state() in ("on", "firing") or sequencer.pin() or sequencer.inspect() > BUSY)
        ):
            if self.state() == "ready":  # no rest is owed
                self._rest[0] = 0
            try:
                self.cut()
            except BaseException:  # After Ctrl-C the cut is repeated, so that the pulse still gets its rest.
                self.cut()
                raise

    def repair(self) -> None:
        if self.trouble():
            self.end()
            if self.trouble():
                self.start()

    def put_limit_ms(self, ms: float) -> None:
        self.driver.check_open()
        if self.last_ms > ms:
            self.end()
        self.limit_ms = ms

    def put_rest_ms(self, ms: "float | None") -> None:
        """Set the rest. A longer one also applies to a pulse that is under way or resting."""
        before_us, owed = self.rest_us(self.last_ms), self._phase() in ("firing", "resting")
        self.rest_ms = ms
        if self.armed and self.rest_us(self.last_ms) > self.trigger.rest_us:
            owed = owed or self._phase() != "ready"
            self.end()
        if owed and self.last_ms and not self.armed and self.rest_us(self.last_ms) > before_us:
            self._count_rest()

    def finish(self) -> None:
        """Let a pulse that is under way end, and disarm."""
        try:
            self.wait(False)
        except ChipError:  # other code has stopped the state machine, so the pulse is ended below
            pass
        if not self._steady or self.trouble():
            self.driver.gate.run(self.bound_off)

    def before_sleep(self) -> None:
        """End a pulse that a callback has begun since `finish`, and let the sleep count as rest."""
        if not self._steady:
            self.end()
        if self.state() == "resting" and self.last_ms:
            self._count_rest()
            self.sequencer.start()

    def wait_for_strobe(self) -> None:
        """Return once a strobe with a count has begun its last pulse."""
        while self.armed and self.trigger.will_end():
            self._check_trouble()
            sleep_ms(1)

    def wait(self, rest: bool) -> None:
        self.driver.check_open()
        if self.armed:  # Wait for the pulse that is under way, and not for an edge that may never come.
            trigger, phases = self.trigger, ("firing", "resting") if rest else ("firing",)
            fired = trigger.fired()
            while self.armed and trigger.phase() in phases and trigger.fired() == fired:
                self._check_trouble()
        if self.sequencer and not self.sequencer.drain(0 if rest else 1):
            self._check_trouble()
        while rest and self._counting():
            sleep_ms(1)

    def trouble(self) -> "str | None":
        if self.armed and self.trigger.clock_moved() and self.state() != "ready":
            return f"{self.driver}: machine.freq() has changed the timing of the armed flash; call sync()"
        machine = self.trigger if self.armed else self.sequencer
        return machine and meddling(self.driver, machine, machine.inspect(), "flash")

    def status(self) -> "dict[str, Any]":
        return {"state": self.state(), "limit_ms": self.limit_ms, "rest_ms": self.rest_ms}

    def _check_trouble(self) -> None:
        """Raise any `trouble`. It is asked twice, since a callback that disarms can cause a false alarm."""
        if self.trouble() and (trouble := self.trouble()):
            raise ChipError(trouble)

    def _inherited(self) -> bool:
        """Whether the rest is an earlier driver's, and so short that a pulse waits for it."""
        left_ms = self._counted_ms - ticks_diff(ticks_ms(), self._counted_from)
        return not self.last_ms and left_ms <= _LONGEST_WAIT_MS

    def _phase(self) -> str:
        return self.trigger.phase() if self.armed else self.state()

    def _count_rest(self) -> None:
        """Time the rest in `ticks_ms`.

        Three extra ticks make up for rounding the pulse's start, its length and the rest.
        """
        self._count(ticks_diff(self._ended, ticks_ms()) + self.rest_us(self.last_ms) // 1000 + 3)

    def _count(self, ms: int) -> None:
        self._counted_from, self._counted_ms = ticks_ms(), ms
        guard.note_rest(1 << self.sequencer.gpio, ms)

    def _counting(self) -> bool:
        if not 0 <= ticks_diff(ticks_ms(), self._counted_from) < self._counted_ms:
            self._counted_ms = 0
        return self._counted_ms != 0

    def rest_us(self, ms: float) -> int:
        return round(1000 * (ms * _REST_PER_PULSE if self.rest_ms is None else self.rest_ms))

    def cut(self) -> None:
        """Lower the pin and disarm. A pulse that is cut short still gets its rest."""
        rested_us = 0
        if self.armed:
            owed_us = self.trigger.disarm()
            self._rest[0], rested_us = _word(owed_us // _US_PER_CYCLE), self.trigger.rest_us - owed_us
            guard.note_rest(1 << self.sequencer.gpio, owed_us and owed_us // 1000 + 2)
        if self.sequencer.start() and self._rest[0]:
            self.sequencer.put(self._rest)
        self._ended = ticks_add(ticks_ms(), -(rested_us // 1000))
        self._steady = self.armed = False
        self.source = None


class Flash:
    """The public methods that every family's flash has."""

    _kind = "flash"

    def __init__(self, pulser: Pulser) -> None:
        self._pulser: Any = pulser
        self._run = pulser.driver.gate.run

    @property
    def state(self) -> str:
        """One of "ready", "firing", "resting", "on" and "armed"."""
        return self._pulser.state()

    @property
    def fired(self) -> int:
        """How many pulses have begun since the latest `fire_on` or `strobe`."""
        trigger = self._pulser.trigger
        return trigger.fired() if trigger else 0

    def off(self) -> None:
        """End the light at once, and disarm. The rest after a pulse still applies."""
        self._pulser.driver.gate.insist(self._pulser.bound_off)

    def wait(self, *, rest: bool = False) -> None:
        """Return once the pulse has ended, or with `rest` once the next may be fired.

        For a strobe with a count, that is its last pulse.
        """
        self._pulser.wait_for_strobe()
        self._pulser.wait(rest)

    def set_rest(self, ms: "float | None") -> None:
        """The least time from the end of one pulse to the next. None is nine times the pulse.

        A longer rest holds at once, also for a pulse under way, and disarms a flash with a shorter one.
        """
        self._pulser.driver.check_open()
        if ms is not None:
            number(self._pulser, "the rest in ms", ms, 0, _LONGEST_REST_MS)
        self._run(lambda _: self._pulser.put_rest_ms(ms))

    def __repr__(self) -> str:
        return f"<{self._pulser}: {self.state}; fires {SHORTEST_MS:g} to {self._pulser.limit_ms:g} ms>"
