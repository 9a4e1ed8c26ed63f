"""The FAULT pin. Only a bus that has one loads this."""

from micropython import const
from umachine import Pin, Timer

from ..._core.check import gpio
from .bus import Bus
from .registers import DIES, Fault

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_POLL_MS = const(500)


class FaultPin:
    """Reports faults when the FAULT pin changes.

    While the pin stays low a further fault makes no edge, so the pairs are then polled.
    """

    def __init__(self, bus: Bus, pin: Pin) -> None:
        self.callback: Callable[[Any, list[Fault]], object] | None = None
        self._bus, self._pin = bus, pin
        self._timer = Timer(-1)
        self._reported: dict[int, list[Fault]] = {}  # by address
        bus.undo += (self._stop,)
        bus.may_trigger += (gpio(bus, "fault", pin),)
        pin.init(Pin.IN, Pin.PULL_UP)
        pin.irq(lambda _: bus.gate.run(self._report), Pin.IRQ_FALLING | Pin.IRQ_RISING)

    def _poll(self, _: object) -> None:
        self._report(polled=True)

    def _report(self, _: object = None, polled: bool = False) -> None:
        bus, callback = self._bus, self.callback or (lambda chip, faults: None)
        if bus.closed or bus.asleep:
            return
        if not bus.sdo:
            if not self._pin():
                for pair in bus.pairs:  # the cause may be overheating, which clears the registers
                    pair.forget()
                callback(None, [])
            return
        news = []
        for pair in bus.pairs:
            try:
                faults = pair.faults()
            except OSError:  # a missing chip must not hide the others
                faults = [Fault("unknown", None, DIES[pair.strings.dies[0]])]
            if faults and not (polled and faults == self._reported.get(pair.address)):
                news.append((pair.chip, faults))
            self._reported[pair.address] = faults
        if not self._pin():
            self._timer.deinit()
            self._timer.init(
                mode=Timer.ONE_SHOT, period=_POLL_MS, callback=lambda _: bus.gate.run(self._poll)
            )
        for chip, faults in news:
            callback(chip, faults)

    def _stop(self) -> None:
        self._pin.irq(None)
        self._timer.deinit()
