"""The flash guard: a note of the flash pins that outlives a soft reset, so that boot.py can lower them.

It lives in watchdog scratch registers 2 and 3, which only a power-on or the RUN pin clears.
"""

from micropython import const
from umachine import mem32

import __main__  # type: ignore[import-not-found]

# boot.py repeats these three.
_PINS = const(0x40058014)  # a bit for each GPIO
_CHECK = const(0x40058018)  # the same bits, XOR the seal
_SEAL = const(0x0AA71ED0)

# This ring size marks a trigger's DMA channel. It has no effect, since neither address moves.
DMA_TAG = const(13)
_DMA_CH0_CTRL = const(0x50000010)
_DMA_ABORT = const(0x50000444)


def installed() -> bool:
    """Whether aatled's boot.py has run."""
    return hasattr(__main__, "_aatled_guard")


def survived() -> bool:
    """Whether the note is whole, which at start-up means that the Pico has kept its power."""
    return mem32[_PINS] ^ mem32[_CHECK] == _SEAL


def note(gpio: int, guarded: bool) -> None:
    pins = mem32[_PINS] if survived() else 0
    pins = pins | 1 << gpio if guarded else pins & ~(1 << gpio)
    mem32[_PINS], mem32[_CHECK] = pins, pins ^ _SEAL


def stop_triggers() -> None:
    """Abort the triggers' DMA channels.

    Before MicroPython 1.27 a soft reset leaves DMA running, and it would feed the FIFO's next user.
    """
    for channel in range(12):
        if mem32[_DMA_CH0_CTRL + 0x40 * channel] >> 4 & 0x3F == DMA_TAG << 2:
            mem32[_DMA_ABORT] = 1 << channel


def clear() -> None:
    stop_triggers()
    mem32[_PINS], mem32[_CHECK] = 0, _SEAL
