"""Virtual time, and the queue of soft callbacks that interrupt the main program."""

from collections import deque
from collections.abc import Callable
from typing import Any

from ..circuit import Circuit

US = 1_000
MS = 1_000_000
S = 1_000_000_000

CYCLE = 256
"""System clock cycles are counted in 256ths, the resolution of a PIO clock divider."""

USB_HZ = 48_000_000

_NEVER = 1 << 62
_CALL_NS = 5 * US
_CALLBACK_NS = 25 * US
_QUEUE_DEPTH = 8
_PATIENCE_S = 30


class PicoReset(BaseException):
    """The fake Pico was reset in the middle of a call, or since the object that was called was made."""


class VirtualClock:
    """Time jumps from one alarm to the next. Hardware sets the alarms, and the CPU asks for time to pass."""

    def __init__(self, circuit: Circuit, report: Callable[[BaseException], None], now: int, hz: int) -> None:
        self.now = now
        self.reset_ns = now
        self.hz = hz
        self.peripheral_hz = USB_HZ
        """The clock of the SPI and UART blocks."""
        self.frozen = False
        """While the Pico sleeps, time passes and the system clock makes no cycles."""
        self.horizon = 0
        """An alarm's action may move `now` as far as this, since nothing else is due before then."""
        self.masked = False
        self.pausable = False
        """True while a script runs that can be paused. It may wait for ever without hanging its test."""
        self.callbacks: deque[tuple[Callable[[Any], object], object]] = deque()
        self._circuit = circuit
        self.report = report
        self._alarms: dict[Callable[[], None], int] = {}
        self._quiet_until = 0  # no alarm is due before this
        self._in_callback = False
        self._epoch_ns, self._epoch_cycles = now, 0

    # The hardware blocks call the methods below.

    def cycles_at(self, t_ns: int) -> int:
        if self.frozen:
            return self._epoch_cycles
        return self._epoch_cycles + (t_ns - self._epoch_ns) * self.hz * CYCLE // S

    def time_of(self, cycles: int) -> int:
        if self.frozen and cycles > self._epoch_cycles:
            return _NEVER
        return self._epoch_ns - (self._epoch_cycles - cycles) * S // (self.hz * CYCLE)

    def set_hz(self, hz: int) -> None:
        """Change the rate of the system clock. 0 Hz freezes it."""
        self._epoch_cycles, self._epoch_ns = self.cycles_at(self.now), self.now
        self.hz, self.frozen = hz or self.hz, not hz

    def set_alarm(self, action: Callable[[], None], t_ns: int) -> None:
        """Call `action` once, at `t_ns`, in place of any earlier request."""
        self._alarms[action] = t_ns
        if t_ns < self._quiet_until:
            self._quiet_until = t_ns

    def cancel_alarm(self, action: Callable[[], None]) -> None:
        self._alarms.pop(action, None)

    def stop(self) -> None:
        """Stop for good at a hard reset, so that older code raises `PicoReset` when it asks for time."""
        self._alarms = {self._refuse: self.now}
        self._quiet_until = 0
        self.callbacks.clear()

    def _refuse(self) -> None:
        self.stop()
        raise PicoReset("the Pico has been reset: load your code again")

    def schedule(self, callback: Callable[[Any], object], argument: object) -> bool:
        """Queue a soft callback. False if the queue was full, and the callback is lost."""
        room = len(self.callbacks) < _QUEUE_DEPTH
        if room:
            self.callbacks.append((callback, argument))
        return room

    # The methods below let time pass for the CPU. All but `spin` return with the chip models up to date.

    def spin(self, ns: int) -> None:
        """Spend an instant of a viper loop. A model that gets no signal meanwhile catches up later."""
        if (end := self.now + ns) < self._quiet_until:
            self.now = end
        else:
            self._run(end)

    def busy(self, ns: int) -> None:
        """Spend time in C or viper code, where callbacks have to wait."""
        self.spin(ns)
        self._circuit.advance(self.now)

    def call(self) -> None:
        """Spend the time of a call from Python. This is what lets a polling loop end."""
        self.busy(_CALL_NS)
        self._run_callbacks()

    def sleep(self, ns: int, until: Callable[[], bool] = lambda: False) -> None:
        deadline = self.now + ns
        self._run_callbacks()
        while self.now < deadline and not until():
            if not self._callback_ready():
                self._run(deadline, lambda: self._callback_ready() or until())
            self._run_callbacks()
        self._circuit.advance(self.now)

    def doze(self, ns: int, until: Callable[[], bool] = lambda: False) -> None:
        """Sleep, but no longer than until a callback has run."""
        self._run(self.now + ns, lambda: self._callback_ready() or until())
        self.call()

    def hibernate(self, ns: int | None, why: str, until: Callable[[], bool] = lambda: False) -> None:
        """Sleep without running callbacks. If `ns` is None, the sleep never ends, and `why` says why."""
        masked, self.masked = self.masked, True
        try:
            if ns is None:
                self.expect(lambda: False, why)
            else:
                self.sleep(ns, until)
        finally:
            self.masked = masked

    def block(self, until: Callable[[], bool], what: str) -> None:
        """Wait as a blocking call does, but raise where a real Pico would hang."""
        if not until():
            self.sleep(_PATIENCE_S * S, until)
            if not until():
                raise RuntimeError(f"the Pico hangs: {what} after {_PATIENCE_S} s")

    def expect(self, until: Callable[[], bool], what: str) -> None:
        """Wait for an input from the test. A script may wait for ever. Other code raises, as in `block`."""
        while self.pausable and not until():
            self.sleep(_PATIENCE_S * S, until)
        self.block(until, what)

    def _run(self, deadline: int, stop: Callable[[], bool] | None = None) -> None:
        alarms = self._alarms
        while alarms:
            action = min(alarms, key=alarms.__getitem__)
            if alarms[action] > deadline:
                self._quiet_until = alarms[action]
                break
            self.now = max(self.now, alarms.pop(action))
            self.horizon = min(deadline, *alarms.values()) if alarms else deadline
            action()
            if stop and stop():
                return
        self.now = max(self.now, deadline)  # an alarm that pauses a script can return much later

    def _callback_ready(self) -> bool:
        return bool(self.callbacks) and not (self._in_callback or self.masked)

    def _run_callbacks(self) -> None:
        # Callbacks that are queued meanwhile wait, so a timer that overruns cannot starve the caller.
        for _ in range(len(self.callbacks)):
            if not self._callback_ready():
                return
            callback, argument = self.callbacks.popleft()
            self._in_callback = True
            try:
                self.busy(_CALLBACK_NS)
                callback(argument)
            except Exception as error:
                self.report(error)
            finally:
                self._in_callback = False
