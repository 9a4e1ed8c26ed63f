"""The base of the chips on S²Cwire or AS²Cwire. pio/wire.pio gives the timing and the word format."""

from machine import Pin
from micropython import const

from ._check import flag, whole
from ._chip import Chip
from ._light import Light
from ._pins import claim_pins, describe, gpio
from ._pio_words import WIRE
from ._sequencer import Sequencer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

_HZ = const(3_500_000)
_BURST_BITS = const(6)
_FULL_WORD = const(25)  # the shutdown bit and four bursts, which is still a small int


class WireChip(Chip):
    def __init__(self, part: str, state: "list[int]", en_set: Pin) -> None:
        super().__init__(part, state)
        gpio(part, "en_set", en_set)
        self._wire = Sequencer(en_set, WIRE, _HZ)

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
        for edges in bursts:
            whole(self._name, "a burst's edges", edges, 1, 63)
        flag(self._name, "shutdown", shutdown)

        def send(_: object) -> None:
            self._forget()
            self._send(shutdown, bursts)

        self._gate.run(send)

    def _start(self, sm: "int | None") -> None:
        self._reserve(sm)
        self._wire.start()
        self._sync()
        self.wait()

    def _reserve(self, sm: "int | None") -> None:
        claim_pins(self, en_set=self._wire.pin)
        self._wire.reserve(self._name, "sm", sm)

    def _send(self, shutdown: bool, bursts: "Sequence[int]" = ()) -> None:
        word, shift = 1 if shutdown else 0, 1
        for edges in bursts:
            if shift == _FULL_WORD:
                self._wire.put(word)
                word, shift = 0, 1
            word |= edges << shift
            shift += _BURST_BITS
        self._wire.put(word)

    def _sync(self, _: object = None) -> None:
        self._forget()
        if self._wire_trouble():
            self._wire.start()
        super()._sync()

    def _release(self) -> None:
        self._closed = True
        self._wire.release()
        super()._release()

    def _wire_trouble(self) -> "str | None":
        if not self._wire.sm.active():
            return f"other code stopped state machine {self._wire.number}; call sync()"
        if describe(self._wire.pin)[1].get("mode") != "ALT":
            return "other code took the EN/SET pin from PIO; call sync()"
        return None

    def _inspect(self, status: "dict[str, Any]") -> "str | None":
        status["sm"] = self._wire.number
        trouble = self._wire_trouble()
        if trouble:
            self._known = False
        return trouble
