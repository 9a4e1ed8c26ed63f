"""The SLEEP and DORMANT states (RP2040 datasheet 2.11), which `lightsleep` and `deepsleep` enter."""

from collections.abc import Callable, Sequence

from rp2040py import RP2040
from rp2040py.irq import IRQ
from rp2040py.peripherals import timer, watchdog, xosc

from ._clocks import ClockTree
from ._pins import Pins
from ._pio import PIO

_CYCLE_NS = 8


class SleepStates:
    """While the clocks are stopped, the board calls `wait` in place of running the processor.

    rp2040py's own WFI will not do for this: it sleeps through an interrupt that is already pending,
    and it runs the handler at once although interrupts are masked until the clocks are back.
    """

    def __init__(
        self, mcu: RP2040, clocks: ClockTree, pins: Pins, pios: Sequence[PIO], pause: Callable[[], None]
    ) -> None:
        self.hung = False
        """Whether nothing but a power cycle ends this sleep."""
        self._dormant = False
        self._mcu, self._clocks, self._pins, self._pios, self._pause = mcu, clocks, pins, pios, pause
        self._watch = mcu.clock.create_alarm(self.await_wfi)
        self._began_ns = 0.0
        self._timer_waits_us: dict[int, int] = {}  # In DORMANT, what is left of each armed alarm.

    def reset(self) -> None:
        self._watch.cancel()
        self.hung = False
        if self._clocks.stopped:
            self._timer_waits_us.clear()
            self._began_ns = self._mcu.clock.nanos
            self._wake()

    def wait(self) -> None:
        """Wake if there is cause, or else let time pass as far as the next event."""
        if not self.hung and (self._pins.ends_dormancy() if self._dormant else self._interrupted()):
            self._wake()
        else:
            self._mcu.clock.tick(self._mcu.clock.nanos_to_next_alarm)

    def await_wfi(self) -> None:
        """After SLEEPDEEP is set, watch for the WFI that starts the sleep, while the clocks stay gated."""
        if not self._clocks.gated_in_sleep:
            return
        if self._mcu.core.waiting:
            self._mcu.core.waiting = False
            self._stop_clocks()
        else:
            self._watch.schedule(_CYCLE_NS)

    def stop_crystal(self) -> None:
        mcu = self._mcu
        self._dormant, self._began_ns = True, mcu.clock.nanos
        now_us = mcu.timer.read_uint32(timer.TIMERAWL)
        for index, alarm in enumerate(mcu.timer.alarms):
            if alarm.armed:
                self._timer_waits_us[index] = alarm.target_micros - now_us & 0xFFFFFFFF
                alarm.clock_alarm.cancel()
        mcu.watchdog.write_uint32(watchdog.TICK, 0)
        self._stop_clocks()

    def _interrupted(self) -> bool:
        core = self._mcu.core
        unclocked = 0 if self._clocks.usb_runs_in_sleep else 1 << IRQ.USBCTRL
        return bool(core.pending_interrupts & core.enabled_interrupts & ~unclocked or core.pending_pend_sv)

    def _start_crystal(self) -> None:
        mcu = self._mcu
        self._dormant = False
        mcu.timer._epoch_nanos += mcu.clock.nanos - self._began_ns
        while self._timer_waits_us:
            index, wait_us = self._timer_waits_us.popitem()
            mcu.timer.alarms[index].clock_alarm.schedule(wait_us * 1000)
        mcu.watchdog.write_uint32(watchdog.TICK, watchdog.TICK_ENABLE)
        mcu.xosc.write_uint32(xosc.XOSC_DORMANT, xosc.WAKE_VALUE)

    def _stop_clocks(self) -> None:
        self._pins.circuit.frozen(self._pins.now_ns, [gpio for pio in self._pios for gpio in pio.timed()])
        self._clocks.set_stopped(True)
        for channel in self._mcu.dma.channels:
            channel.transfer_alarm.cancel()
        self._pause()

    def _wake(self) -> None:
        if self._dormant:
            self._start_crystal()
        self._clocks.set_stopped(False)
        for channel in self._mcu.dma.channels:
            if channel.active:
                channel.schedule_transfer()
