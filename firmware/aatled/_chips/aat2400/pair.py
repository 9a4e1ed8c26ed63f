"""The inner half of a pair: it never lights a current that is not ours, and reads what is wrong."""

from micropython import const
from uarray import array
from utime import sleep_ms

from ..._core.device import ChipError
from ..._core.driver import Driver
from ..._core.light import NO_LIMIT_UA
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
    SIZE,
    Fault,
)  # fmt: skip
from .strings import Strings

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

CHANNELS = range(16)
_REPORT_OPEN_ONLY = const(0xAAAA)  # Table 17
_SLOWEST_PERIOD_MS = const(19)  # VSYNC at 55 Hz


class Pair(Driver):
    """`derate` scales a die's currents while it reports its warning temperature."""

    def __init__(self, bus: Bus, address: int, strings: Strings, derate: "float | None") -> None:
        vsync, dots, first = bus.vsync, list(strings.most_dot), address * SIZE
        banks = [0] * 16 + [vsync.highest] * 16 + dots + dots + [vsync.lowest] * 16
        draft = array("H", banks + [_REPORT_OPEN_ONLY, _REPORT_OPEN_ONLY, 1, 0, 0])
        super().__init__("AAT2400", memoryview(bus.states)[first : first + SIZE], draft, bus.gate)
        self.name = f"AAT2400@{address}"
        self.bus, self.address, self.strings = bus, address, strings
        for pair in bus.pairs:  # the pairs of a panel are mostly alike, so they share one description
            if pair.strings == strings:
                self.strings = pair.strings
        self.registers = bus.registers(address)
        self._derate = None if derate is None else -int(-derate * 65536 // 1)  # whole, since floats allocate
        self.suspended = 0  # the sinks that standby switched off
        self.epoch = 0  # the bus's, at this pair's last change
        self.chip: Any = None  # its public half
        self.frame: Any = None  # the frame whose grid follows this pair's lights

    def start(self, _: object) -> None:
        if any(pair.address == self.address for pair in self.bus.pairs):
            raise ValueError(f"{self}: address {self.address} is in use on this bus; use its deinit() first")
        self.bus.prepare()
        self.bus.raise_en()
        self.commit()
        self.bus.pairs.append(self)

    def add_output(self, output: "Any") -> "Any":
        """Outputs are made on first use. If a callback has made the same one meanwhile, that one counts."""
        self.outputs += (output,)
        first = next(other for other in self.outputs if other.slot == output.slot)
        if first is not output:
            self.outputs = tuple(other for other in self.outputs if other is not output)
        return first

    def gray(self, channel: int) -> int:
        return self.state[GRAY + channel] if self.state[ENABLED] >> channel & 1 else 0

    def forget(self) -> None:
        if self.closed:
            self.check_open()
        self.epoch = self.bus.epoch = self.bus.epoch + 1  # so that frames prepare again
        self.known = False

    def release(self) -> None:
        if not self.closed:  # it keeps a copy, since the next pair at this address takes over the bus's slots
            self.state, self.closed = self.edit(), True
        self.epoch = self.bus.epoch = self.bus.epoch + 1
        if self in self.bus.pairs:
            self.bus.pairs.remove(self)
        super().release()

    def tell_frame(self, channels: "Sequence[int]") -> None:
        if self.frame:
            self.frame.follow(self, channels)

    # The ordinary road.

    def prepare(self) -> None:
        self.bus.prepare()
        if self.draft[ENABLED] & ~self.state[ENABLED]:
            self.bus.vsync.check()

    def set_grays(self, channels: "Sequence[int]", gray: int) -> None:
        """Within their caps. Any gray above 0 also enables them."""
        draft = self.edit()
        for channel in channels:
            draft[GRAY + channel] = min(gray, draft[CAP + channel])
            draft[ENABLED] |= (gray > 0) << channel
        self.commit()

    def move_gray(self, channel: int, gray: int) -> bool:
        """The fast path, for one sink that is on: a write, and a look at CTL. False if a commit is needed."""
        state, bus = self.state, self.bus
        if not (self.known and state[ENABLED] >> channel & 1 and gray <= state[CAP + channel]):
            return False
        if bus.port.changed():
            bus.prepare()
        self.forget()
        self.registers.write_count(REG_GS + 4 * channel, state[GRAY + channel], gray, 0)
        if not bus.sdo or self._still_on():
            state[GRAY + channel], self.known = gray, True
        return self.known

    def show_grays(self, grays: "Any") -> None:
        """A frame on a bus that the kernel cannot drive. Like the kernel, it reads nothing back."""
        memoryview(self.edit())[GRAY : GRAY + 16] = grays
        self.forget()
        self.registers.write_counts(None if self.registers.step else self.state, self.draft, GRAY, 0)
        self.adopt()
        self.known = True

    def resume(self) -> None:
        self.change({ENABLED: self.state[ENABLED] | self.suspended})
        self.suspended = 0

    def sync(self, _: object = None) -> None:
        super().sync()
        if self.state[DERATED] and not self.bus.asleep:  # it may have cooled
            self.faults()

    def read_raw(self, register: int) -> int:
        self.bus.prepare_read("read_register()")
        return self.registers.read(register)

    def write_raw(self, register: int, value: int) -> None:
        self.check_open()
        self.bus.prepare()
        self.forget()
        self.end_effects()
        self.bus.raise_en()
        self.registers.write(register, value)

    # The road to dark.

    def seize(self) -> None:
        self.bus.seize()

    def commit_dark(self) -> None:
        try:
            self.commit(dark=True)
        except Exception:
            self.adopt()  # the writes went out and only a read-back failed, so `sync` must not light it again
            raise

    def go_dark(self, _: object = None) -> None:
        self.end_effects()
        self._darken(self.edit())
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
                self.tell_frame(CHANNELS)
                self.bus.sleep_if_dark(self)

    def darken_channels(self, channels: "Sequence[int]") -> None:
        """Set their grays to 0, and leave their sinks enabled."""
        draft = self.edit()
        for channel in channels:
            draft[GRAY + channel] = 0
        try:
            self.commit_dark()
            if not self.bus.asleep:  # also those that seem to be 0: a frame is not read back, and may be lost
                self.registers.write_counts(None, self.state, GRAY, 0)
        finally:
            self.tell_frame(channels)

    def suspend(self) -> None:
        self.end_effects()
        self.suspended |= self.state[ENABLED]
        draft = self.edit()
        draft[ENABLED] = 0
        self.commit_dark()

    def _darken(self, state: "Any") -> None:
        for channel in CHANNELS:
            state[GRAY + channel] = 0
        state[ENABLED] = 0

    # Writing.

    def write(self, old: "Any", new: "Any") -> None:
        bus, registers, enabled = self.bus, self.registers, new[ENABLED]
        self.forget()
        if old is None or new[DERATED] != old[DERATED]:
            self.derate(new)
        if bus.asleep and not enabled:
            return
        bus.raise_en()
        switching, lowest = enabled and (old is None or enabled != old[ENABLED]), bus.vsync.lowest
        if old is None or not enabled:
            registers.write_word(REG_CTL, 0)
        if old is None:
            for die in self.strings.dies if bus.sdo else ():
                registers.probe(self, die)
        elif switching:
            # Had the chip lost power or overheated unnoticed, CTL would light a DOT that is not ours.
            registers.write_settings(None, old, lowest)
        registers.write_settings(old, new, lowest)
        if switching:
            registers.write_word(REG_CTL, enabled)
            registers.write_settings(None, new, lowest)  # and again, for a power cut just before CTL

        for die in self.strings.dies if bus.sdo and enabled else ():
            hot = registers.heat(die) == "overheated"
            if hot or not registers.runs(die, enabled):
                if old is not None:
                    return self.write(None, new)
                cause = "has overheated; let it cool" if hot else "does not keep its registers; check VIN"
                raise ChipError(f"{self}: the {DIES[die]} {cause}, then call sync()")

    def derate(self, state: "Any") -> None:
        """Work out the DOTs to send. Due whenever a DOT changes."""
        for channel in CHANNELS:
            scale = self._derate if state[DERATED] >> (channel >> 3) & 1 else 65536
            state[SENT_DOT + channel] = state[DOT + channel] * scale >> 16

    # Reading.

    def check_answers(self, die: int) -> None:
        if not self.registers.answers(die):
            self.forget()
            raise self.registers.missing(self, die)

    def faults(self, _: object = None) -> "list[Fault]":
        """Also where the driver learns that the chip has lost its registers, or needs derating."""
        self.bus.prepare_read("faults()")
        faults, derated, was_known = [], 0, self.known
        for die in self.strings.dies:
            self.check_answers(die)
            kind = self.registers.heat(die)
            lost = was_known and (kind == "overheated" or not self.registers.runs(die, self.state[ENABLED]))
            if lost:
                self.forget()
            if kind or lost:
                faults.append(Fault(kind or "unknown", None, DIES[die]))
            if kind and self._derate is not None:
                derated |= 1 << die
            faults += self.registers.channel_faults(die)
        if not self.known:
            self.state[DERATED] = derated  # a commit would light the sinks again
        elif derated != self.state[DERATED]:
            self.change({DERATED: derated})
        return faults

    def inspect(self, report: "dict[str, Any]") -> "str | None":
        bus = self.bus
        report["address"], report["burst_step"] = self.address, self.registers.step
        report["vsync"], report["standby"] = bus.vsync.source, bus.asleep
        report["faults"] = faults = self.faults() if bus.sdo and not bus.asleep else None
        report["derated"] = bool(self.state[DERATED])
        for kind, channel, die in faults or ():
            if kind == "overheated":
                return f"the {die} has overheated and switched its sinks off; let it cool, then call sync()"
            if kind == "unknown" and channel is None and not self.known:
                return f"the {die} has lost its registers, to heat or a power cut; call sync()"
        bus.vsync.check()
        return None

    def find_faults(self, _: object) -> "list[Fault]":
        """The test's settings never become the wanted state, so that nothing can leave them in place."""
        self.bus.prepare_read("test_shorts()")
        self.bus.vsync.check()
        try:
            found = self.try_strings(NO_LIMIT_UA)
            self.sync()
        except BaseException:
            self.sync()
            raise
        return found

    def try_strings(self, most_ua: int) -> "list[Fault]":
        """Light every string, with no channel above `most_ua`, and leave the chip for `sync` to restore."""
        vsync = self.bus.vsync
        test, found = self._string_test(most_ua)
        self.write(None, test)
        # A short reads only from 1 ms into an on-time until its end, so read through two whole periods.
        for _ in range(2 * _SLOWEST_PERIOD_MS if vsync.source != "pico" else 2000 // vsync.hz + 2):
            sleep_ms(1)
            for die in self.strings.dies:
                found += [fault for fault in self.registers.channel_faults(die) if fault not in found]
        return sorted(found, key=lambda fault: fault.channel or 0)

    def blank(self) -> None:
        """Switch the sinks off, and leave the wanted state for `sync` to restore."""
        self.forget()
        self.registers.write_word(REG_CTL, 0)

    def _still_on(self) -> bool:
        enabled, fitted = self.state[ENABLED], self.strings.fitted
        if self.registers.read_word(REG_CTL) & fitted != enabled:
            return False
        if fitted & 0xFF and not enabled & 0xFF:  # the AAT2400 has no sink on, but it boosts for both
            return self.registers.heat(0) != "overheated"
        return enabled != fitted or self.registers.answers(self.strings.dies[0])  # or SDO may be floating

    def _string_test(self, most_ua: int) -> "tuple[Any, list[Fault]]":
        """Every string on all the time, with DOT lowered to its limit. Any that stays dark is unknown."""
        vsync, strings = self.bus.vsync, self.strings
        limits = {output.slot: output.limit_ua for output in self.outputs}
        test = array("H", self.state)
        self._darken(test)
        test[REPORT] = test[REPORT + 1] = 0
        for leader in strings.leaders():
            members = strings.members(self, leader)
            for channel in members:
                share = min(limits.get(leader, NO_LIMIT_UA) // len(members), most_ua) * 255
                test[DOT + channel] = min(test[DOT + channel], share // (strings.sink_ua(channel, 255) + 1))
                test[GRAY + channel], test[DELAY + channel] = vsync.highest, vsync.lowest
        self.derate(test)
        used = [channel for channel in CHANNELS if test[GRAY + channel]]
        test[ENABLED] = sum(1 << channel for channel in used if test[SENT_DOT + channel])
        return test, [Fault("unknown", n, DIES[n >> 3]) for n in used if not test[SENT_DOT + n]]
