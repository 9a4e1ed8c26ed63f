"""A borrowed state machine that pulses a pin at each edge of another or at a rate, with no help from the CPU.

See pio/trigger.pio and pio/strobe.pio. Its four registers are all in use, so it counts by taking one word for
each pulse, and a DMA channel hands it as many as it may fire.
"""

import rp2
from micropython import const
from uarray import array
from umachine import Pin, freq

from . import ENDLESS, MOST_PULSES
from .guard import DMA_TAG
from .pio import Sequencer, last_is_the_radios, program_of
from .programs import STROBE, TRIGGER, TRIGGER_PEEK, TRIGGER_SETUP

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

STROBE_GAP_US = const(6)  # the least time between a strobe's pulses

# These are positions in a program, counted from its `pull`.
_LIGHT = const(2)
_REST = const(4)

# The programs are for rising edges, for falling edges and for a strobe.
_WORDS = TRIGGER[1], TRIGGER[1][1:2] + TRIGGER[1][:1] + TRIGGER[1][2:], STROBE[1]
for _words in _WORDS:  # The programs are assembled at import, since that takes some ms.
    program_of(_words, sideset_init=rp2.PIO.OUT_LOW)


def _last_dma() -> "Any":
    """The highest free channel, or None. SPI takes the lowest, which a reset must not leave busy."""
    free = []
    try:
        while True:
            free.append(rp2.DMA())
    except OSError:
        return free.pop() if free else None
    finally:
        for channel in free:
            channel.close()


class Trigger(Sequencer):
    """One arming of a flash: call `take`, `start` and then `disarm`.

    `us` holds the delay, the pulse's length and the rest. With no `source` the pulses run freely, and the
    first of those times is their period.
    """

    def __init__(
        self, pin: Pin, source: "Pin | None", falling: bool, us: "tuple[int, int, int]", pulses: int
    ) -> None:
        super().__init__(pin, (TRIGGER[0], _WORDS[2 if source is None else falling]))
        self._source, self._pulses = source, pulses
        self._pull_at = self._words.index(STROBE[1][0])
        self._y = us[0]
        self._isr = self.rest_us = us[2]
        if source is None:  # The strobe's own instructions are dark time, so they count towards the rest.
            self._isr = max(0, us[2] - STROBE_GAP_US)
            self._y -= us[1] + self._isr + STROBE_GAP_US
        self._length = array("I", (us[1] - 1,))
        self._dma: Any = None
        self._feeding = False
        self._ctrl = 0
        self._fired = self._owed_us = 0  # the counts as they were when the trigger was disarmed

    def take(self, number: int) -> bool:
        self._dma = self._dma or _last_dma()
        return bool(self._dma) and not last_is_the_radios() and super().take(number)

    def start(self) -> bool:
        if not super().start():
            return False
        request = self.number + (self.number & ~3)  # DREQ_PIOn_TXm, RP2040 datasheet 2.5.3.1
        self._ctrl = self._dma.pack_ctrl(
            inc_read=False,
            inc_write=False,
            treq_sel=request,
            ring_size=DMA_TAG,
            chain_to=self._dma.channel,  # On an RP2350, MicroPython 1.25 would chain it to another channel.
        )
        self._dma.config(read=self._length, write=self.sm, count=self._pulses, ctrl=self._ctrl, trigger=True)
        self._feeding = True
        return True

    def fired(self) -> int:
        while self._feeding:
            try:
                unsent, queued = self._dma.count, self.sm.tx_fifo()
                if unsent == self._dma.count:
                    return (self._pulses - unsent - queued) % (MOST_PULSES + 1)
            except (AttributeError, ValueError):  # a callback has disarmed it, and closed the channel
                if self._feeding:
                    raise
        return self._fired

    def phase(self) -> str:
        """What it does at this instant: "firing", "resting" or else "ready"."""
        at = self.position() - self._pull_at
        return "ready" if not 0 < at <= _REST else "firing" if at <= _LIGHT else "resting"

    def spent(self) -> bool:
        return self.fired() == self._pulses

    def will_end(self) -> bool:
        """Whether this is a strobe with a count, which has pulses left."""
        return self._source is None and self.fired() < self._pulses < ENDLESS

    def clock_moved(self) -> bool:
        return freq() != self._cpu_hz

    def disarm(self) -> int:
        """Lower the pin, and free the hardware without allocating. Returns the µs of rest still owed."""
        if self._feeding:
            self.pin.init(Pin.OUT, value=0)
            self.sm.active(0)
            self._fired, self._owed_us = self.fired(), 0 if self.phase() == "ready" else self._rest_left_us()
            self._feeding = False
        if self._dma:
            self._dma.ctrl = self._ctrl & ~1  # It is disabled before the abort, for erratum RP2350-E5.
            self._dma.active(False)
            dma, self._dma = self._dma, None
            dma.close()
        self.release()
        return self._owed_us

    def _rest_left_us(self) -> int:
        if self.position() - self._pull_at != _REST:
            return self.rest_us
        self._execute(TRIGGER_PEEK[1])
        return min(self.sm.get(), self.rest_us)

    def _init_machine(self) -> None:
        self.sm.init(self.program, freq=self._hz, in_base=self._source, sideset_base=self.pin)
        self.sm.put(self._y)
        self.sm.put(self._isr)
        self._execute(TRIGGER_SETUP[1])

    def _execute(self, words: "tuple[int, ...]") -> None:
        for word in words:
            self.sm.exec(word)
