"""Sleep that is safe for the LEDs.

While the Pico sleeps, PIO and PWM stop with their pins as they are. So a flash in mid-pulse would stay on, a
burst would be torn, and a chip that needs a clock from the Pico would go without.
"""

import umachine as machine
from micropython import const

from .check import whole
from .device import Owner, each, owners
from .effects import pause_effects, resume_effects

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

_LONGEST_MS = const(4_294_966)  # MicroPython counts a sleep in 32 bits of µs


def lightsleep(ms: "int | None" = None) -> None:
    """Like `machine.lightsleep`, once pulses have ended and flashes are disarmed.

    Afterwards every light is as it was, and effects go on.
    """
    devices = _finish_pulses("lightsleep", ms)
    try:
        _hold(devices)
        each(devices, lambda device: device.before_sleep())
        # A callback would end the sleep, so the sleep is skipped if one has already queued an operation.
        if not any(device.gate.has_queue() for device in devices):
            _sleep(machine.lightsleep, ms)
        _wake(devices)
    except BaseException:  # Ctrl-C ends a sleep and so lands in `_wake`, which must then start again.
        _wake(devices)
        raise


def deepsleep(ms: "int | None" = None) -> None:
    """Like `machine.deepsleep`, once pulses have ended and every LED is dark. The Pico wakes by a reset."""
    devices = _finish_pulses("deepsleep", ms)
    try:
        _hold(devices)
        each(devices, lambda device: device.shut_down())
        each(devices, lambda device: device.before_sleep())  # It stops interrupts that would end the sleep.
        _sleep(machine.deepsleep, ms)
    finally:
        _wake(devices)


def _finish_pulses(who: str, ms: "int | None") -> "list[Owner]":
    """Let pulses end, and return every chip and bus.

    Callbacks still act meanwhile, since a pulse can last for seconds.
    """
    if ms is not None:
        whole(who, "ms", ms, 0, _LONGEST_MS)
    devices = list(set(owners.values()))
    for device in devices:
        device.ask(lambda _: None)  # `ask` raises if this is a callback that has interrupted a call
    for device in devices:
        if device.flash:
            device.flash.finish()
    return [device for device in devices if not device.closed]


def _hold(devices: "list[Owner]") -> None:
    """Queue whatever a callback asks from now on, so that it cannot start a pulse just before the sleep."""
    for device in devices:
        device.gate.busy = True
    pause_effects()  # their timer would end the sleep


def _wake(devices: "list[Owner]") -> None:
    """Undo `before_sleep` and `_hold`, and run what callbacks have queued. Harmless twice."""
    _hold(devices)
    try:
        each(devices, lambda device: device.closed or device.after_sleep())
    finally:
        for device in devices:
            device.gate.busy = False
        resume_effects()
        for device in devices:
            device.gate.run(None)


def _sleep(function: "Callable[..., None]", ms: "int | None") -> None:
    return function() if ms is None else function(ms)
