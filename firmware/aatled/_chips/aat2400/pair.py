"""The driver of an AAT2400/AAT2401 pair. It writes the currents before enabling a sink, and reads faults."""

import micropython
from micropython import const
from uarray import array

from ..._core.device import ChipError, discard
from ..._core.driver import Driver
from .bus import Bus
from .registers import (
    CAP,
    DELAY,
    DERATED,
    DIES,
    DOT,
    ENABLED,
    GRAY,
    REG_CTL,
    REG_GS,
    REPORT,
    SENT_DOT,
    SHORT_BITS,
    SIZE,
    Fault,
    faults_in,
    watch_faults,
)  # fmt: skip
from .strings import Strings

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

CHANNELS = range(16)
_NO_PANELS = (None,) * 16
_EPOCHS = const(0x1FFFFFFF)  # the count wraps before it becomes a long int, which needs the heap
# Four reads of the short flags always hold two valid ones in a row, whichever falls in a flag's delay.
_FEWEST_READS = const(4)


def _by_die(fault: Fault) -> "tuple[str, int]":
    return fault.die, -1 if fault.channel is None else fault.channel


class Pair(Driver):
    """One pair's driver. `derate` scales a die's currents while it reports its warning temperature."""

    # Once a string is measured: each channel's highest ratio of measured to nominal current, in 1024ths.
    gains: "Any" = None

    def __init__(self, bus: Bus, address: int, strings: Strings, derate: "float | None") -> None:
        vsync, dots, first = bus.vsync, list(strings.most_dot), address * SIZE
        banks = [0] * 16 + [vsync.highest] * 16 + dots + dots + [vsync.lowest] * 16
        draft = array("H", banks + [SHORT_BITS, SHORT_BITS, 1, 0, 0])
        super().__init__("AAT2400", memoryview(bus.states)[first : first + SIZE], draft, bus.gate)
        self.name = f"AAT2400@{address}"
        self.bus, self.address, self.strings = bus, address, strings
        for pair in bus.pairs:  # the pairs of a panel are mostly alike, so they share one description
            if pair.strings == strings:
                self.strings = pair.strings
        self.registers = bus.registers(address)
        # The factor is kept in 65536ths, since floats allocate.
        self._derate = None if derate is None else -int(-derate * 65536 // 1)
        self.suspended = 0  # the sinks that standby switched off
        self.darkened = False  # whether anything was switched off since its panel's last frame
        self.epoch = 0  # the bus's epoch at this pair's last change
        self.chip: Any = None  # its public half
        self.panels: Any = _NO_PANELS  # for each channel, the `Zones` of the panel that it belongs to

    def start(self, _: object) -> None:
        if any(pair.address == self.address for pair in self.bus.pairs):
            raise ValueError(f"{self}: address {self.address} is in use on this bus; use its deinit() first")
        self.bus.check()
        self.bus.raise_en()
        self.commit()
        self.bus.pairs.append(self)

    def add_output(self, output: "Any") -> "Any":
        """Add a channel's output at its first use. If a callback has just added the same, return that one."""
        self.reserve(1)
        self.outputs += (output,)
        first = next(other for other in self.outputs if other.slot == output.slot)
        if first is not output:
            self.outputs = tuple(other for other in self.outputs if other is not output)
        return first

    def gray(self, channel: int) -> int:
        return self.state[GRAY + channel] if self.state[ENABLED] >> channel & 1 else 0

    def lit(self) -> bool:
        return any(map(self.gray, CHANNELS))

    def forget(self) -> None:
        if self.closed:
            self.check_open()
        self.epoch = self.bus.epoch = (self.bus.epoch & _EPOCHS) + 1  # so that frames prepare again
        self.known = False

    def release(self) -> None:
        # A closed pair keeps a copy of its state, since the next pair at this address takes over the bus's
        # slots.
        if not self.closed:
            known = self.known
            self.forget()
            self.state, self.known, self.closed = self.edit(), known, True
        discard(self.bus.pairs, self)
        super().release()

    def tell_panels(self, channels: "Sequence[int]") -> None:
        for channel in channels:
            if self.panels[channel]:
                self.panels[channel].follow(self, channel)

    # Ordinary changes, which may be refused.

    def check_bus(self) -> None:
        self.bus.check()
        if self.draft[ENABLED] & ~self.state[ENABLED]:
            self.bus.vsync.check()
        elif self.draft[ENABLED]:
            self.bus.vsync.check_waves()

    def set_grays(self, channels: "Sequence[int]", gray: int) -> None:
        """Set these channels' grays, each within its cap. A gray above 0 also enables the channel."""
        draft = self.edit()
        for channel in channels:
            draft[GRAY + channel] = gray if gray < draft[CAP + channel] else draft[CAP + channel]
            draft[ENABLED] |= (gray > 0) << channel
        self.commit()

    def show_grays(self, grays: "Any") -> None:
        """Send a frame's grays on a bus that the kernel cannot drive. Like the kernel, read nothing back."""
        memoryview(self.edit())[GRAY : GRAY + 16] = grays
        self.forget()
        self.registers.write_counts(None if self.registers.step else self.state, self.draft, GRAY)
        self.adopt()
        self.known = True

    def refresh(self, dark: bool = False) -> None:
        """Rewrite a stale pair. The epochs are kept, since its state is, so no frame has to prepare again."""
        if self.expired():
            mine, shared = self.epoch, self.bus.epoch
            super().refresh(dark)
            self.epoch, self.bus.epoch = mine, shared

    def resume(self) -> None:
        self.change({ENABLED: self.state[ENABLED] | self.suspended})
        self.suspended = 0

    def sync(self, _: object = None) -> None:
        self.check_open()
        self.bus.take_pins()
        super().sync()
        if self.state[DERATED] and not self.bus.asleep:  # a derated die may have cooled
            self.faults()

    def read_raw(self, register: int) -> int:
        self.bus.prepare_read("read_register()")
        return self.registers.read(register)

    def write_raw(self, register: int, value: int) -> None:
        self.check_open()
        self.bus.check()
        self.forget()
        self.end_effects()
        self.bus.raise_en()
        self.registers.write(register, value)

    # Going dark, which is never refused.

    def reclaim_bus(self) -> None:
        self.bus.reclaim()

    def commit_dark(self) -> None:
        self.darkened = True
        try:
            self.commit(dark=True)
        except Exception:
            self.adopt()  # the writes went out and only a read-back failed, so `sync` must not light it again
            raise

    def go_dark(self, _: object = None) -> None:
        self.end_effects()
        self.darken(self.edit())
        try:
            self.commit_dark()
            for die in self.strings.dies if self.bus.sdo and not self.bus.asleep else ():
                self.check_answers(die)
                if not self.registers.runs(die, 0):
                    self.forget()
                    raise ChipError(f"{self}: the {DIES[die]} keeps its sinks on; check SDI, or cut VIN")
        finally:
            if not self.state[ENABLED]:
                self.suspended = 0
                self.tell_panels(CHANNELS)
                self.bus.sleep_if_dark(self)

    def darken_channels(self, channels: "Sequence[int]") -> None:
        """Set their grays to 0, and leave their sinks enabled."""
        draft = self.edit()
        for channel in channels:
            draft[GRAY + channel] = 0
        try:
            self.commit_dark()
            # Grays that seem to be 0 are written too, since a frame is not read back and may have been lost.
            if not self.bus.asleep:
                self.registers.write_counts(None, self.state, GRAY)
        finally:
            self.tell_panels(channels)

    def suspend(self) -> None:
        self.end_effects()
        self.suspended |= self.state[ENABLED]
        draft = self.edit()
        draft[ENABLED] = 0
        self.commit_dark()

    def darken(self, state: "Any") -> None:
        for channel in CHANNELS:
            state[GRAY + channel] = 0
        state[ENABLED] = 0

    # Writing.

    def write(self, old: "Any", new: "Any") -> None:
        self.forget()
        if old is None or new[DERATED] != old[DERATED]:
            self.derate(new)
        if self.bus.asleep:
            if not new[ENABLED]:
                return
            self.bus.raise_en()
        self._send(old, new)
        if new[ENABLED] and self.bus.sdo and not self.bus.vsync.lost:
            failing = self.registers.dies_failing(new[ENABLED]) & self.strings.fitted
            if failing and old is None:
                raise self._failure(0 if failing & 0xFF else 1)
            if failing:
                self.write(None, new)

    def _send(self, old: "Any", new: "Any") -> None:
        registers, enabled = self.registers, 0 if self.bus.vsync.lost else new[ENABLED]
        # A lit pair with SDO needs no rewrite when stale: `write` reads CTL back, which a power cut clears.
        whole = old is None or (self.stale and not (enabled and self.bus.sdo))
        switching = enabled and (whole or enabled != old[ENABLED])
        if old is None or not enabled:
            registers.write_word(REG_CTL, 0)
        if old is None:
            self._probe()
        elif switching:
            # If the chip had lost power or overheated unnoticed, CTL would light a DOT that we did not set.
            registers.write_levels(old)
        registers.write_settings(None if whole and not enabled else old, new)
        if switching:
            registers.write_word(REG_CTL, enabled)
            # The settings are written again, in case power was cut just before CTL was written.
            registers.write_settings(None, new)

    def _probe(self) -> None:
        for die in self.strings.dies if self.bus.sdo else ():
            self.registers.probe(self, die)

    def _failure(self, die: int) -> ChipError:
        hot = self.registers.heat(die) == "overheated"
        cause = "has overheated; let it cool" if hot else "does not keep its registers; check VIN"
        return ChipError(f"{self}: the {DIES[die]} {cause}, then call sync()")

    def derate(self, state: "Any") -> None:
        """Work out the DOTs to send. Call it whenever a DOT changes."""
        for channel in CHANNELS:
            scale = self._derate if state[DERATED] >> (channel >> 3) & 1 else 65536
            state[SENT_DOT + channel] = state[DOT + channel] * scale >> 16

    # Reading.

    def check_answers(self, die: int) -> None:
        if not self.registers.answers(die):
            self.forget()
            raise self.registers.missing(self, die)

    def faults(self, _: object = None) -> "list[Fault]":
        """Read the faults. This is also how the driver learns that a die lost its registers or is hot.

        A die that is hot is derated, if the pair has a `derate`.
        """
        self.bus.prepare_read("faults()")
        faults, derated, was_known = [], 0, self.known
        enabled = 0 if self.bus.vsync.lost else self.state[ENABLED]
        for die in self.strings.dies:
            self.check_answers(die)
            kind = self.registers.heat(die)
            lost = was_known and (kind == "overheated" or not self.registers.runs(die, enabled))
            if lost:
                self.forget()
            if kind or lost:
                faults.append(Fault(kind or "unknown", None, DIES[die]))
            if kind and self._derate is not None:
                derated |= 1 << die
        if channel_faults := self._channel_faults():
            faults = sorted(faults + channel_faults, key=_by_die)
        if not self.known:
            # The state is changed without a commit, which would light the sinks again.
            self.state[DERATED] = derated
        elif derated != self.state[DERATED]:
            self.change({DERATED: derated})
        return faults

    def _channel_faults(self) -> "list[Fault]":
        """What the channels report now. That takes 5 ms if shorts are not masked."""
        faults = []
        for die in self.strings.dies:
            if ~self.state[REPORT + die] & SHORT_BITS:
                return watch_faults(self, _FEWEST_READS)
            faults += faults_in(die, self.registers.fault_codes(die))
        return faults

    def inspect(self, report: "dict[str, Any]") -> "str | None":
        bus = self.bus
        report["address"], report["burst_step"] = self.address, self.registers.step
        report["vsync"], report["standby"] = bus.vsync.source, bus.asleep
        reads = bus.sdo and not bus.asleep
        if reads and self.known and self._lost_power():
            self.sync()
        report["faults"] = faults = self.faults() if reads else None
        report["derated"] = bool(self.state[DERATED])
        for kind, channel, die in faults or ():
            if kind == "overheated":
                return f"the {die} has overheated and switched its sinks off; let it cool, then call sync()"
            if kind == "unknown" and channel is None and not self.known:
                return f"the {die} has lost its registers, to heat or a power cut; call sync()"
        bus.vsync.check()
        if not bus.sdo:
            self.refresh()
        return None

    def _lost_power(self) -> bool:
        """Whether a die has lost power. DLY tells, and CTL does not, since overheating clears CTL too."""
        self.bus.check()
        for die in self.strings.dies:
            self.check_answers(die)
            if self.state[DELAY + 8 * die] and not self.registers.delay(8 * die):
                return True
        return False

    def blank(self) -> None:
        """Switch the sinks off, and leave the wanted state for `sync` to restore."""
        self.forget()
        self.reclaim_bus()
        self.registers.write_word(REG_CTL, 0)


@micropython.native  # as bytecode, it would take its stack from the heap
def move_gray(pair: Pair, channel: int, gray: int) -> bool:
    """Change the gray of one enabled sink by the fast path: one write, and a read of CTL.

    Returns False if a commit is needed instead. This is a function, since a method is slow to find on an
    object with as many attributes as a pair.
    """
    state, bus, registers = pair.state, pair.bus, pair.registers
    enabled, sdo, fitted = state[ENABLED], bus.sdo, pair.strings.fitted
    if not (pair.known and enabled >> channel & 1 and gray <= state[CAP + channel]):
        return False
    if not sdo and pair.expired():
        return False
    if bus.port.changed():
        bus.check()
    bus.vsync.check_waves()
    Pair.forget(pair)
    registers.write_count(REG_GS + 4 * channel, state[GRAY + channel], gray)
    if sdo and registers.read_word(REG_CTL) & fitted != enabled:
        return False
    # CTL cannot show that an AAT2400 with no sink on has overheated. An undriven SDO can read as all on.
    if sdo and fitted & 0xFF and not enabled & 0xFF and registers.heat(0) == "overheated":
        return False
    if sdo and enabled == fitted and not registers.answers(pair.strings.dies[0]):
        return False
    state[GRAY + channel], pair.known = gray, True
    return True
