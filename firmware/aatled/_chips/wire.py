"""The base of the chips on S²Cwire or AS²Cwire. pio/wire.pio gives the timing and the word format."""

from micropython import const
from uarray import array
from umachine import Pin

from .._core.check import flag, gpio, whole
from .._core.chip import Chip
from .._core.device import ChipError
from .._core.driver import Driver
from .._core.light import Light, Output
from .._core.machines import claim_sequencer, meddling, restart
from .._rp2.pio import BUSY, IDLE
from .._rp2.programs import WIRE

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

BURST_BITS = const(6)


class WireDriver(Driver):
    """A family provides `write`, which calls `send`, and tells the self-test what it may send."""

    # The edges of the burst from shutdown that gives the least light, and the µA that it gives.
    test_burst: "tuple[int, int]"
    latches = True  # False for a chip on which each edge acts at once
    rewrite_shows = False  # True for a chip whose whole write starts from shutdown

    def __init__(self, part: str, state: "list[int]") -> None:
        super().__init__(part, array("i", state), array("i", state))

    def start(
        self, en_set: Pin, sm: "int | None", flash_pin: "Any" = None, flash_sm: "int | None" = None
    ) -> None:
        """Claim every pin and state machine before driving any, so a refusal leaves the chip as it was."""
        gpio(self, "en_set", en_set)
        self.claim_pins(en_set=en_set, en_fl=flash_pin)
        if sm is not None:  # a given state machine is taken before any is searched for
            self.wire = claim_sequencer(self, en_set, WIRE, sm)
        if self.flash:
            self.flash.claim(flash_pin, flash_sm)
        if sm is None:
            self.wire = claim_sequencer(self, en_set, WIRE, sm)
        if self.flash:
            self.flash.start()
        restart(self, self.wire)
        self.lower_at_reset(self.wire.gpio)
        self.sync()
        self.wait()

    def send(self, shutdown: bool, bursts: int = 0) -> None:
        """Queue a shutdown if asked, and then the bursts.

        `bursts` packs up to four counts of edges, BURST_BITS each, with the first in the lowest bits.
        """
        self.wire.put(bursts << 1 | shutdown)

    def check_bus(self) -> None:
        if self.wire.inspect() > BUSY:
            self.known = False
            restart(self, self.wire)

    def reclaim_bus(self) -> None:
        """Restart the state machine if other code has disturbed it.

        Only an idle state machine shows its whole program, so this waits for any queued bursts.
        """
        if self.wire.settle() != IDLE:
            self.known = False
            self.wire.start()  # even if that fails, it lowers the pin, which darkens the chip
            for output in self.outputs:
                if self.draft[output.slot]:
                    self.check_bus()

    def commit_dark(self) -> None:
        self.commit(dark=True)
        self.resend_if_disturbed()

    def resend_if_disturbed(self) -> None:
        """Write the state again if other code may have kept the last commit from reaching the chip."""
        if self.wire.inspect() > BUSY:
            self.commit(dark=True)

    def go_dark(self, _: object = None) -> None:
        self.forget()  # so that the shutdown is sent even to a chip that seems dark
        super().go_dark()

    def sync(self, _: object = None) -> None:
        self.forget()
        self.wire.settle()
        super().sync()

    def wait(self) -> None:
        self.check_open()
        if self.wire.inspect() <= BUSY:
            self.wire.put(0)  # an empty word leaves the FIFO only once all before it is done
            if self.wire.drain():
                return
        if trouble := self.inspect({}):  # unless a callback has put the state machine right
            raise ChipError(trouble)

    def finish_sending(self) -> None:
        self.wire.settle()

    def inspect(self, report: "dict[str, Any]") -> "str | None":
        report["sm"] = self.wire.number
        trouble = meddling(self, self.wire, self.wire.settle(), "EN/SET")
        if not (trouble or self.rewrite_shows):
            self.refresh()
        if not trouble and self.known and self.wire.settle() == IDLE:
            level = self.wire.pin.value()  # EN/SET rests high while anything is lit
            if level != any(self.state[output.slot] for output in self.outputs):
                trouble = (
                    f"{self}: EN/SET stays {'high' if level else 'low'}; look for a short, then call sync()"
                )
        if trouble:
            self.known = False
        return trouble

    def send_raw(self, shutdown: bool, bursts: "tuple[int, ...]") -> None:
        self.forget()
        self.end_effects()
        self.check_bus()
        self.send(shutdown)
        for edges in bursts:
            self.send(False, edges)


class WireOutput(Output):
    driver: WireDriver

    def obey_limit(self) -> None:
        super().obey_limit()
        self.driver.resend_if_disturbed()


class WireChip(Chip):
    @property
    def main(self) -> Light:
        return self._named["main"]

    def send_edges(self, *bursts: int, shutdown: bool = False) -> None:
        """For bring-up: send raw bursts, each with its latch, after a shutdown if asked.

        No limit applies. The state is unknown afterwards, so the next set rewrites the chip.
        """
        driver = self._driver
        for edges in bursts:
            whole(driver, "a burst's edges", edges, 1, 63)
        flag(driver, "shutdown", shutdown)
        driver.gate.run(lambda _: driver.send_raw(shutdown, bursts))
