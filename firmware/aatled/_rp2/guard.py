"""The flash guard: a note of the flash pins that outlives a soft reset, so that boot.py can lower them.

It lives in watchdog scratch registers 2 and 3, which only a power-on or the RUN pin clears. An RP2350's boot
ROM can overwrite them on the way to or from BOOTSEL, which then counts as a power-on.
"""

from micropython import const
from umachine import mem32

import __main__  # type: ignore[import-not-found]

from . import DMA_ABORT, DMA_CHANNELS, DMA_RING_SHIFT, SCRATCH2

# Scratch 2 has a bit for each GPIO, and scratch 3 the same bits XOR the seal. boot.py repeats this.
_CHECK = SCRATCH2 + 4
_SEAL = const(0x0AA71ED0)

# This ring size marks a trigger's DMA channel. It has no effect, since neither address moves.
DMA_TAG = const(13)
_DMA_BASE = const(0x50000000)
_AL1_CTRL = const(0x10)


def installed() -> bool:
    """Whether aatled's boot.py has run."""
    return hasattr(__main__, "_aatled_guard")


def survived() -> bool:
    """Whether the note is whole, which at start-up means that the Pico has kept its power."""
    return mem32[SCRATCH2] ^ mem32[_CHECK] == _SEAL


def note(gpio: int, guarded: bool) -> None:
    pins = mem32[SCRATCH2] if survived() else 0
    pins = pins | 1 << gpio if guarded else pins & ~(1 << gpio)
    mem32[SCRATCH2], mem32[_CHECK] = pins, pins ^ _SEAL


def stop_triggers() -> None:
    """Abort the triggers' DMA channels.

    Before MicroPython 1.27 a soft reset leaves DMA running, and it would feed the FIFO's next user.
    """
    for channel in range(DMA_CHANNELS):
        ctrl = _DMA_BASE + (_AL1_CTRL + 0x40 * channel)
        if mem32[ctrl] & (16 << DMA_RING_SHIFT) - 16 == DMA_TAG << DMA_RING_SHIFT:  # and no increments
            mem32[ctrl] &= ~1  # By erratum RP2350-E5, a channel that is still enabled may start again.
            mem32[_DMA_BASE + DMA_ABORT] = 1 << channel


def clear() -> None:
    stop_triggers()
    mem32[SCRATCH2], mem32[_CHECK] = 0, _SEAL
