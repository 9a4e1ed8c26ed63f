"""The base of the chips on S²Cwire or AS²Cwire. pio/wire.pio gives the timing and the word format."""

from machine import Pin
from micropython import const

from ._chip import Chip
from ._light import Light
from ._pins import claim_pins, describe, gpio
from ._pio_words import PULSE, WIRE
from ._sequencer import Sequencer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

_BURST_BITS = const(6)
_FULL_WORD = const(25)  # the shutdown bit and four bursts, which is still a small int


class WireChip(Chip):
    @property
    def main(self) -> Light:
        return self._lights[0]

    def wait(self) -> None:
        self._check_open()
        self._wire.put(0)  # an empty word leaves the FIFO only once all before it is done
        self._wire.drain(self._name)

    def send_edges(self, *bursts: int, shutdown: bool = False) -> None:
        """For bring-up: send raw bursts, each with its latch, after a shutdown if asked.

        No limit applies. The state is unknown afterwards, so the next set rewrites the chip.
        """
        from ._raw import send_edges

        send_edges(self, bursts, shutdown)

    def _start(
        self, en_set: Pin, sm: "int | None", en_fl: "Pin | None" = None, fl_sm: "int | None" = None
    ) -> None:
        """Take everything first, so that a refusal leaves the chip as it was."""
        gpio(self._name, "en_set", en_set)
        claim_pins(self, en_set=en_set, en_fl=en_fl)
        self._wire = Sequencer(self, en_set, WIRE, sm)
        if en_fl is not None:
            self._pulse = Sequencer(self, en_fl, PULSE, fl_sm)
            self._pulse.start()
        self._sync()
        self.wait()

    def _running(self) -> bool:
        """False before the start, and after other code has stopped the state machine or taken its pin."""
        return bool(self._wire.sm.active()) and describe(self._wire.pin)[1].get("mode") == "ALT"

    def _sync(self, _: object = None) -> None:
        self._forget()
        if not self._running():
            self._wire.start()
        super()._sync()

    def _send(self, shutdown: bool, bursts: "Sequence[int]" = ()) -> None:
        word, shift = 1 if shutdown else 0, 1
        for edges in bursts:
            if shift == _FULL_WORD:
                self._wire.put(word)
                word, shift = 0, 1
            word |= edges << shift
            shift += _BURST_BITS
        self._wire.put(word)
