"""The base of the chips on S²Cwire or AS²Cwire. pio/wire.pio gives the timing and the word format."""

from machine import Pin
from micropython import const

from ._check import describe, gpio
from ._chip import Chip
from ._pio_words import PULSE, WIRE
from ._sequencer import Sequencer

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from ._light import Light


class WireChip(Chip):
    main: "Light"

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
        self._claim_pins(en_set=en_set, en_fl=en_fl)
        if sm is not None:  # a given state machine is taken before any is searched for
            self._wire = Sequencer(self, en_set, WIRE, sm)
        if en_fl is not None:
            self._pulse = Sequencer(self, en_fl, PULSE, fl_sm)
        if sm is None:
            self._wire = Sequencer(self, en_set, WIRE, sm)
        if self._pulse:
            self._pulse.start()
        self._sync()
        self.wait()

    def _running(self) -> bool:
        """False before the start, and after other code has stopped the state machine or taken its pin."""
        return self._wire.sm.active() and describe(self._wire.pin)[1].get("mode") == "ALT"

    def _recover(self) -> None:
        if not self._running():
            self._wire.start()

    def _send(self, shutdown: bool, bursts: int = 0) -> None:
        """`bursts` is a count of edges, or up to four of 6 bits each, with the first lowest."""
        self._wire.put(bursts << 1 | shutdown)
