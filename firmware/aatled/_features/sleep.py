"""Sleep and changes of the clock that are safe for the LEDs. aatled's `machine` overlay calls these too.

While the Pico sleeps, PIO and PWM stop with their pins as they are. So a flash in mid-pulse would stay on, a
burst would be torn, and a chip that needs a clock from the Pico would go without.

A device that is not a chip, such as a bus, provides `before_sleep` and `after_sleep`.
"""

from micropython import const
from umachine import reset
from utime import sleep_ms

from .._core.check import whole
from .._core.device import Gate, each, owners, shared_timers
from .._core.driver import Driver
from .._rp2 import guard
from .._rp2.overlay.machine import _call

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_LONGEST_MS = const(4_294_966)  # MicroPython counts a sleep in 32 bits of µs
_CTRL_C_MS = const(5)  # for the Ctrl-C whose USB traffic ended a deep sleep to arrive before the reset


def lightsleep(ms: "int | None" = None) -> None:
    """Like `machine.lightsleep`, once pulses have ended and flashes are disarmed.

    Afterwards every light is as it was, and effects go on.
    """
    arguments = _check("lightsleep", ms)
    devices = _finish_pulses()
    try:
        _hold(devices)
        each(devices, _before_sleep)
        # A callback would end the sleep, so the sleep is skipped if one has already queued an operation.
        if not any(device.gate.has_queue() for device in devices):
            _call("lightsleep", arguments)
        _wake(devices)
    except BaseException:  # Ctrl-C ends a sleep and so lands in `_wake`, which must then start again.
        _wake(devices)
        raise


def deepsleep(ms: "int | None" = None) -> None:
    """Like `machine.deepsleep`, once pulses have ended and every LED is dark. The Pico wakes by a reset."""
    arguments = _check("deepsleep", ms)
    for gate in [device.gate for device in owners.values()]:
        if gate.busy:  # This is a callback that has interrupted a call, so the sleep follows that call.
            return gate.run(lambda busy: _deepsleep_from_queue(busy, ms), gate)
    devices = _finish_pulses()
    try:
        _hold(devices)
        each(devices, lambda device: device.shut_down())
        each(devices, _before_sleep)  # It stops interrupts that would end the sleep.
        # MicroPython's deepsleep is a lightsleep and a reset too, but leaves no chance for `restart_rest`.
        _call("lightsleep", arguments)
        sleep_ms(_CTRL_C_MS)
        guard.restart_rest()
        reset()
    finally:
        _wake(devices)


def _deepsleep_from_queue(gate: Gate, ms: "int | None") -> None:
    """A queued operation runs with the gate held, and a sleep must pass that gate."""
    try:
        gate.busy = False
        deepsleep(ms)
    finally:
        gate.busy = True


def freq(*hz: int) -> None:
    """Like `machine.freq`, once bursts and pulses have ended and flashes are disarmed. Lights stay lit."""
    devices = _finish_pulses()
    try:
        _hold(devices)
        for device in devices:
            if device.flash:
                device.flash.before_sleep()
            if isinstance(device, Driver):
                device.finish_sending()
        _call("freq", hz)
    finally:
        _wake(devices)


def _check(who: str, ms: "int | None") -> "tuple[int, ...]":
    """Returns the arguments for MicroPython's function."""
    if ms is None:
        return ()
    whole(who, "ms", ms, 0, _LONGEST_MS)
    return (ms,)


def _finish_pulses() -> "list[Any]":
    """Let pulses end, and return every chip and bus.

    Callbacks still act meanwhile, since a pulse can last for seconds.
    """
    devices = list(set(owners.values()))
    for device in devices:
        device.ask(lambda _: None)  # `ask` raises if this is a callback that has interrupted a call
    for device in devices:
        if device.flash:
            device.flash.finish()
    return [device for device in devices if not device.closed]


def _hold(devices: "list[Any]") -> None:
    """Queue whatever a callback asks from now on, so that it cannot start a pulse just before the sleep."""
    for device in devices:
        device.gate.busy = True
    for pause, _ in shared_timers:
        pause()


def _before_sleep(device: "Any") -> None:
    """Leave nothing that needs PIO or PWM, and shut down a chip that is dark. The gate is held."""
    if not isinstance(device, Driver):
        return device.before_sleep()
    lit = any(output.wanted_ua() or output.playing() for output in device.outputs)
    if device.flash:
        device.flash.before_sleep()
    if not (lit or (device.flash and device.flash.state() == "on")):
        device.go_dark()
    device.finish_sending()
    device.stale = True  # `ticks_ms` stands still in a sleep that has no time limit


def _wake(devices: "list[Any]") -> None:
    """Undo `_before_sleep` and `_hold`, and run what callbacks have queued. Harmless twice."""
    _hold(devices)
    try:
        each(devices, lambda device: device.closed or isinstance(device, Driver) or device.after_sleep())
    finally:
        for device in devices:
            device.gate.busy = False
        for _, resume in shared_timers:
            resume()
        for device in devices:
            device.gate.run(None)
