"""The flash guard: a note of the flash and enable pins that outlives a reset, so that boot.py can lower them.

It lives in watchdog scratch registers 2 and 3, which only a power-on or the RUN pin clears. An RP2350's boot
ROM can overwrite them on the way to or from BOOTSEL, which then counts as a power-on.

Registers 5 to 7 note the rest (the dark time owed after a pulse) for the pin's next driver. All flashes share
that note, so it holds the rest that ends last.
"""

from micropython import const
from umachine import mem32
from utime import ticks_add, ticks_diff, ticks_ms

import __main__  # type: ignore[import-not-found]

from . import DMA_ABORT, DMA_CHANNELS, DMA_RING_SHIFT, SCRATCH2

# Scratch 2 has a bit for each GPIO, and scratch 3 the same bits XOR `_SEAL`. boot.py repeats this.
_CHECK = SCRATCH2 + 4
_SEAL = const(0x0AA71ED0)

# The boot ROM reads these only when scratch 4 tells it to. They hold a bit for each resting GPIO, the rest's
# length, and its end in `ticks_ms`.
_RESTING, _REST_MS, _REST_END = SCRATCH2 + 12, SCRATCH2 + 16, SCRATCH2 + 20
_MOST_REST_MS = const(700_000)  # Anything longer is not our note.
_NO_END = const(0x3FFFFFFF)  # the highest tick

# This ring size marks a trigger's DMA channel. It has no effect, since neither address moves.
DMA_TAG = const(13)
_DMA_BASE = const(0x50000000)
_AL1_CTRL = const(0x10)


def installed() -> bool:
    """Whether aatled's boot.py has run."""
    return hasattr(__main__, "_aatled_guard")


def survived() -> bool:
    """Whether the note passes its check, which at start-up means that the Pico has kept its power."""
    return mem32[SCRATCH2] ^ mem32[_CHECK] == _SEAL


def note(gpio: int, guarded: bool) -> None:
    pins = mem32[SCRATCH2] if survived() else 0
    pins = pins | 1 << gpio if guarded else pins & ~(1 << gpio)
    mem32[SCRATCH2], mem32[_CHECK] = pins, pins ^ _SEAL


def note_rest(pins: int, ms: int) -> None:
    """Note that these GPIOs rest until `ms` from now."""
    others_ms = rest_left(~pins)
    if others_ms:
        pins, ms = pins | mem32[_RESTING], max(ms, others_ms)
    mem32[_RESTING], mem32[_REST_MS], mem32[_REST_END] = pins, ms, ticks_add(ticks_ms(), ms)


def note_armed(pins: int, ms: int) -> None:
    """A reset may come just after any pulse of an armed flash, so its whole rest stays owed."""
    note_rest(pins, ms)
    mem32[_REST_END] = _NO_END


def rest_left(pins: int) -> int:
    """The ms for which any of these GPIOs must still rest."""
    if not (mem32[_RESTING] & pins and 0 < mem32[_REST_MS] < _MOST_REST_MS):
        return 0
    ms, end, now = mem32[_REST_MS], mem32[_REST_END] & _NO_END, ticks_ms()
    left = ms if end == _NO_END else ticks_diff(end, now)
    # A hard reset starts `ticks_ms` again. Only the time since then is known to have passed.
    return left if 0 <= left <= ms else max(0, ms - now)


def restart_rest() -> None:
    """Just before a hard reset, note what is left of the rest in the ticks that will follow."""
    mem32[_REST_MS] = mem32[_REST_END] = rest_left(-1)


def stop_triggers() -> None:
    """Abort the triggers' DMA channels.

    Before MicroPython 1.27 a soft reset leaves DMA running, and it would feed the FIFO's next user.
    """
    for channel in range(DMA_CHANNELS):
        ctrl = _DMA_BASE + (_AL1_CTRL + 0x40 * channel)
        if mem32[ctrl] & (16 << DMA_RING_SHIFT) - 16 == DMA_TAG << DMA_RING_SHIFT:  # tagged, no increments
            mem32[ctrl] &= ~1  # By erratum RP2350-E5, a channel that is still enabled may start again.
            mem32[_DMA_BASE + DMA_ABORT] = 1 << channel


def clear() -> None:
    stop_triggers()
    note_rest(mem32[_RESTING], rest_left(-1))  # so the rest of a flash that was armed begins now
    mem32[SCRATCH2], mem32[_CHECK] = 0, _SEAL
