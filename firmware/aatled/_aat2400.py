"""AAT2400 and AAT2401: sixteen sinks at one address, each with a current (DOT) and a PWM duty (GS)."""

from array import array

from micropython import const

from ._aat2400_bus import AAT2400Bus
from ._aat2400_registers import (
    CAP,
    DELAY,
    DERATED,
    DIES,
    DOT,
    ENABLED,
    GRAY,
    OVERHEATED,
    REG_CTL,
    REG_DLY,
    REG_DOT,
    REG_GS,
    REG_OTMP,
    REG_REPORT,
    REPORT,
    REPORT_HOT,
    STATE_SIZE,
    Registers,
)
from ._aat2400_strings import Strings
from ._check import flag, number, whole
from ._chip import Chip, ChipError

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence
    from typing import Any

    from ._aat2400_channel import Channel
    from ._aat2400_faults import Fault
    from ._panel import Panel

_REPORT_OPEN_ONLY = const(0xAAAA)


class AAT2400(Chip):
    """`chip[0]` is CS1. See `Strings` for `rset_ohms`, `peak_ma`, `channels` and `parallel`.

    `derate` scales a die's currents while it reports its warning temperature.
    """

    _suspended = 0  # the sinks that standby switched off
    _reported: "list[Fault] | None" = None  # what the FAULT pin last brought to light
    _panel: "Panel | None" = None

    def __init__(
        self,
        bus: AAT2400Bus,
        rset_ohms: "float | Sequence[float | None]",
        *,
        peak_ma: "float | Sequence[float]",
        address: int = 0,
        channels: "Sequence[int] | None" = None,
        parallel: "Sequence[Sequence[int]]" = (),
        derate: "float | None" = None,
    ) -> None:
        if not isinstance(bus, AAT2400Bus):
            raise TypeError(f"AAT2400: bus must be an AAT2400Bus, not {bus!r}")
        whole("AAT2400", "address", address, 0, 15)
        if derate is not None:
            number("AAT2400", "derate", derate, 0, 1)
        state = memoryview(bus._states)[address * STATE_SIZE : (address + 1) * STATE_SIZE]
        super().__init__("AAT2400", state, bus._gate)
        self._name = f"AAT2400@{address}"
        self._strings = Strings(self._name, rset_ohms, peak_ma, channels, parallel)
        for chip in bus._chips:  # the chips of a panel are mostly alike, so they share one description
            if chip._strings == self._strings:
                self._strings = chip._strings
        self._bus, self._address, self._derate = bus, address, derate
        self._registers = Registers(bus, address)

        def start(_: object) -> None:
            if any(chip._address == address for chip in bus._chips):
                raise ValueError(
                    f"{self._name}: address {address} is in use on this bus; use its deinit() first"
                )
            vsync = bus._vsync
            new = [0] * 16 + [vsync.highest] * 16 + list(self._strings.most_dot) + [vsync.lowest] * 16
            bus._prepare()
            bus._wake()
            self._commit(array("H", new + [_REPORT_OPEN_ONLY, _REPORT_OPEN_ONLY, 0, 1, 0]))
            bus._chips.append(self)

        self._open(lambda: bus._ask(start))

    def __getitem__(self, channel: int) -> "Channel":
        members = self._strings.members(self._name, channel)
        for light in self._lights:
            if light._slot == members[0]:
                return light  # type: ignore[return-value]
        from ._aat2400_channel import make_channel

        return make_channel(self, members)

    def __len__(self) -> int:
        return 16

    def __iter__(self) -> "Iterator[Channel]":
        """Each light once: the used channels, with those in parallel as one."""
        return (self[channel] for channel in self._strings.leaders())

    def stagger(self) -> None:
        """Spread the lights' delays evenly over the period, which flattens the supply current."""
        from ._aat2400_channel import staggered

        self._gate.run(self._edit, staggered(self))

    def set_report(self, *, open: bool = True, short: bool = False, hot: bool = True) -> None:
        """Choose the faults that every channel reports, and whether the warning level pulls FAULT low."""
        from ._aat2400_channel import report_bits

        flag(self._name, "hot", hot)
        bits = report_bits(self._name, open, short) * 0x5555
        self._gate.run(self._edit, {REPORT: bits, REPORT + 1: bits, REPORT_HOT: int(hot)})

    def faults(self) -> "list[Fault]":
        """What the chips report now. Says nothing of a channel that is dark or masked."""
        return self._ask(self._faults)

    def test_shorts(self) -> "list[Fault]":
        """Light every channel within its limit for a few periods, restore all, and return the faults."""
        from ._aat2400_faults import test_shorts

        return self._ask(test_shorts, self)

    def read_register(self, register: int) -> int:
        from ._raw import read_aat2400

        return read_aat2400(self, register)

    def write_register(self, register: int, value: int) -> None:
        """For bring-up. No limit applies. The state is unknown afterwards, so the next set rewrites all."""
        from ._raw import write_aat2400

        write_aat2400(self, register, value)

    def _ask(self, operation: "Any", argument: object = None) -> "Any":
        self._check_open()
        return self._bus._ask(operation, argument)

    def _gray(self, channel: int) -> int:
        state = self._state
        return state[GRAY + channel] if state[ENABLED] >> channel & 1 else 0

    def _touch(self) -> None:
        self._epoch = self._bus._epoch = self._bus._epoch + 1

    def _forget(self) -> None:
        self._touch()
        super()._forget()

    def _copy(self) -> "array[int]":
        return array("H", self._state)

    def _commit(self, new: "array[int]") -> None:
        self._check_open()
        self._bus._prepare()
        for light in self._lights:
            light._cap(new)  # type: ignore[attr-defined]
        if new[ENABLED] & ~self._state[ENABLED]:
            self._bus._vsync.check()
        self._touch()
        super()._commit(new)

    def _write(self, old: "Any", new: "Any") -> "Any":
        self._load(old, new)
        self._state[:] = new
        return self._state

    def _load(self, old: "Any", new: "Any") -> None:
        bus, registers, enabled = self._bus, self._registers, new[ENABLED]
        if bus._asleep and not enabled:
            return
        bus._wake()
        if old is None or (old[ENABLED] and not enabled):
            registers.write(REG_CTL, 0, 0)
        if old is None:
            for die in self._strings.dies if bus._sdo else ():
                registers.probe(self._name, die)
        elif enabled and enabled != old[ENABLED]:
            # Had the chip lost power or overheated unnoticed, CTL would light a DOT that is not ours.
            self._write_settings(None, old)
        self._write_settings(old, new)
        if enabled and (old is None or enabled != old[ENABLED]):
            registers.write(REG_CTL, enabled & 0xFF, enabled >> 8)
            self._write_settings(None, new)  # and again, for a power cut just before CTL

        for die in self._strings.dies if bus._sdo and enabled else ():
            if not registers.holds(enabled, die):
                if old is not None:
                    return self._load(None, new)
                hot = registers.heat(die) == OVERHEATED
                cause = "has overheated; let it cool" if hot else "does not keep its registers; check VIN"
                raise ChipError(f"{self._name}: the {DIES[die]} {cause}, then call sync()")

    def _write_settings(self, old: "Any", new: "Any") -> None:
        """Write all but CTL, or what differs from `old`. DOT falls before GS moves, and rises after."""
        registers, new = self._registers, memoryview(new)
        dots = lowest = None
        if old is None or old[DOT:] != new[DOT:]:
            dots = self._dots(new)
            lowest = [min(pair) for pair in zip(self._dots(old), dots)] if old else dots
            if old is None or lowest != self._dots(old):
                registers.write(REG_DOT, *lowest)
        registers.write_words(REG_GS, old and old[GRAY:CAP], new[GRAY:CAP], 0)
        if dots is None:
            return
        registers.write_words(REG_DLY, old and old[DELAY:REPORT], new[DELAY:REPORT], self._bus._vsync.lowest)
        if lowest != dots:
            registers.write(REG_DOT, *dots)
        for die in (0, 1):
            registers.write(REG_REPORT + 4 * die, new[REPORT + die] & 0xFF, new[REPORT + die] >> 8)
            registers.write(REG_OTMP + 2 * die, 0 if new[REPORT_HOT] else 0b100)

    def _dots(self, state: "Any") -> "list[int]":
        """The DOT registers for `state`."""
        dots = list(state[DOT : DOT + 16])
        for channel in range(16) if state[DERATED] else ():
            if state[DERATED] >> (channel >> 3) & 1:
                dots[channel] = int(dots[channel] * self._derate)
        return dots

    def _faults(self, _: object) -> "list[Fault]":
        from ._aat2400_faults import read_faults

        return read_faults(self)

    def _sync(self, _: object = None) -> None:
        super()._sync()
        if self._state[DERATED] and not self._bus._asleep:  # it may have cooled
            self._faults(None)

    def _dark(self) -> "array[int]":
        new = self._copy()
        for channel in range(16):
            new[GRAY + channel] = 0
        new[ENABLED] = 0
        return new

    def _off(self, _: object = None) -> None:
        super()._off()
        self._suspended = 0
        if self._panel:
            for channel in range(16):
                self._panel._follow(self, channel)
        self._bus._sleep_if_dark()

    def _release(self) -> None:
        self._closed = True
        self._touch()
        if self in self._bus._chips:
            self._bus._chips.remove(self)
        if isinstance(self._state, memoryview):  # the next chip at this address takes over the bus's slots
            self._state = self._dark()
        super()._release()
