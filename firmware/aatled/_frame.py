"""The gray values of whole AAT2400s, sent in one go. Panels and effects both come through here."""

from array import array

import micropython
from machine import SPI
from micropython import const

from ._aat2400_bus import CLK_PERI_CTRL
from ._aat2400_registers import DOT, ENABLED, GRAY, STATE_SIZE, WRITE
from ._check import describe, gpio

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from ._aat2400 import AAT2400
    from ._viper import ptr16, ptr32

KEEP = const(0xFFFF)  # in place of a zone: the channel keeps its gray
FULL_SCALE = const(4096)

# The plan has these for each chip, after its first SPI byte and the place of its state.
_ZONES = const(2)
_WEIGHT = const(16)  # from a channel's zone to its current, in units that keep a frame's sum a small int
_PLAN_SIZE = const(34)
_MOST_WEIGHT = const(1023)
# Viper can inline only this module's constants, so these two are repeated from the register map.
_CAP = const(16)
_REG_GS = const(0x40)

# The job.
_END = const(0)
_LOWEST = const(1)
_SPI = const(2)  # the block's address
_CSB = const(3)
_DUMMY = const(4)  # whether a burst has a dummy byte between registers
_SETTINGS = const(5)  # of the SPI block
_SIZE = const(6)  # of the grid
_PORTABLE = const(7)  # whether the plan has a second half, which takes the grays at the places of their zones
_CLOCK = const(8)  # the address of the register that chooses the block's clock

# RP2040 registers, in words.
_SPI0_BASE = const(0x4003C000)
_SPI_STRIDE = const(0x4000)
_CR0 = const(0)
_DR = const(2)
_SR = const(3)
_CPSR = const(4)
_ICR = const(8)
_TX_NOT_FULL = const(2)
_RX_NOT_EMPTY = const(4)
_BUSY = const(16)
_OUT_SET = const(5)
_OUT_CLR = const(6)
_SIO_BASE = const(-0x30000000)  # 0xD0000000, which as a positive number would be a long int


@micropython.viper
def _sweep(at: int, gray: int, plan: ptr16, states: ptr16, grid: object, job: ptr32) -> int:
    """Bring each zone into its legal range and under its limit, then scale it by `gray` / FULL_SCALE.

    If `at` is set, the grays go to the SPI block and the state. Otherwise the answer is their current.
    It is -1, with nothing done, if the grid's size or the block's settings have changed.
    `at` and `gray` are then reused, since viper has registers for three locals only.
    """
    direct, scale, source = at, gray, ptr16(grid)
    if int(len(grid)) != job[_SIZE]:  # type: ignore[arg-type]  # noqa: RUF046
        return -1
    scaled = FULL_SCALE - scale
    lowest, dummy = job[_LOWEST], job[_DUMMY]
    spi, sio = ptr32(job[_SPI]), ptr32(_SIO_BASE)
    if direct:
        gray = ptr32(job[_CLOCK])[0] << 19 | spi[_CR0] << 8 | spi[_CPSR]
        if gray != job[_SETTINGS]:
            job[_SETTINGS] = gray
            return -1
    total = at = 0
    while at < job[_END]:
        if direct:
            sio[_OUT_CLR] = job[_CSB]
            spi[_DR] = plan[at]
            spi[_DR] = _REG_GS
        at += _ZONES
        to_gray = plan[at - 1] - at
        to_cap, end = to_gray + _CAP, at + 16
        while at < end:
            gray = plan[at]
            if gray ^ KEEP:
                gray = source[gray]
                if gray < lowest and gray:
                    gray = lowest
                if gray > states[at + to_cap]:
                    gray = states[at + to_cap]
                if scaled:
                    gray = gray * scale >> 12
                    if gray < lowest:
                        gray = 0
            else:
                gray = states[at + to_gray]
            if direct:
                states[at + to_gray] = gray
                while not spi[_SR] & _TX_NOT_FULL:
                    pass
                spi[_DR] = gray  # the block takes the low byte
                if dummy:
                    while not spi[_SR] & _TX_NOT_FULL:
                        pass
                    spi[_DR] = 0
                while not spi[_SR] & _TX_NOT_FULL:
                    pass
                spi[_DR] = gray >> 8
                if dummy and at + 1 < end:
                    while not spi[_SR] & _TX_NOT_FULL:
                        pass
                    spi[_DR] = 0
            else:
                total += gray * plan[at + _WEIGHT]
                if job[_PORTABLE]:
                    plan[at + job[_END]] = gray
            at += 1
        at += _WEIGHT
        if direct:
            while spi[_SR] & _BUSY:
                pass
            sio[_OUT_SET] = job[_CSB]
    if direct:  # leave the block as `SPI.write` does, with nothing received and no overrun
        while spi[_SR] & _RX_NOT_EMPTY:
            gray = spi[_DR]
        spi[_ICR] = 1
    return total


class Frame:
    """Sends `source[zone]` to each channel that has been assigned a zone. Runs inside the bus's gate.

    `on_change(chip)` is called before a send, for each chip that something else has changed since the last.
    """

    def __init__(
        self,
        chips: "Sequence[AAT2400]",
        source: "array[int]",
        on_change: "Callable[[AAT2400], None] | None" = None,
    ) -> None:
        self._chips = chips
        self._bus = bus = chips[0]._bus
        self._source = source
        self._on_change = on_change
        self._plan = array("H")
        for chip in chips:
            head = [WRITE + 2 * chip._address, chip._address * STATE_SIZE + GRAY]
            self._plan.extend(array("H", head + [KEEP] * 16 + [0] * 16))
        csb = 1 << gpio(bus._name, "csb", bus._csb)
        self._job = array(
            "i", (len(self._plan), bus._vsync.lowest, 0, csb, 0, 0, len(source), 0, CLK_PERI_CTRL)
        )
        self._epoch = -1
        self._unit_ua = max(max(chip._strings.full_ua) for chip in chips) // _MOST_WEIGHT + 1
        self._states = bus._states
        self._budget = 0  # the least total that is too much, or 0 for no budget
        self.scale = FULL_SCALE  # what the budget allowed the last frame

    def assign(self, index: int, channel: int, zone: int) -> None:
        self._epoch = -1
        self._plan[index * _PLAN_SIZE + _ZONES + channel] = zone

    def zone(self, index: int, channel: int) -> int:
        return self._plan[index * _PLAN_SIZE + _ZONES + channel]

    def set_budget(self, ua: "int | None") -> None:
        self._budget = 0 if ua is None else min(ua * self._bus._vsync.counts // self._unit_ua + 1, 0x3FFFFFFF)
        self.scale = FULL_SCALE

    def prepare(self) -> None:
        """Bring the plan up to date, with each chip in a known state and the zones' sinks enabled."""
        bus = self._bus
        bus._prepare()
        if len(self._source) != self._job[_SIZE]:
            raise ValueError(f"Panel: gray has {len(self._source)} values; it must keep {self._job[_SIZE]}")
        for index, chip in enumerate(self._chips):
            if chip._epoch > self._epoch:
                self._prepare_chip(index, chip)
        steps = {chip._registers.step for chip in self._chips}
        kind, fields = describe(bus._spi)
        self._direct = kind == "SPI" and isinstance(bus._spi, SPI) and steps in ({1}, {2})
        self._job[_SPI] = _SPI0_BASE + int(fields["id"]) * _SPI_STRIDE if self._direct else 0
        if not (self._direct or self._job[_PORTABLE]):
            self._plan.extend(array("H", self._plan))
            self._job[_PORTABLE] = 1
        self._job[_DUMMY] = steps == {1}
        self._epoch = bus._epoch

    @micropython.native
    def send(self, _: object = None) -> None:
        if self._epoch != self._bus._epoch:
            self.prepare()
        plan, job = self._plan, self._job
        states, source = self._states, self._source
        if self._budget:
            total = _sweep(0, FULL_SCALE, plan, states, source, job)
            self.scale = FULL_SCALE if total < self._budget else self._budget // ((total >> 12) + 1)
        if _sweep(self._direct, self.scale, plan, states, source, job) < 0:
            self._epoch = -1  # `prepare` refuses the change, if it is a wrong one
            self.send()
        elif not self._direct:
            self._send_results()

    def _prepare_chip(self, index: int, chip: "AAT2400") -> None:
        chip._check_open()
        if self._on_change:
            self._on_change(chip)
        new = chip._copy()
        for channel in range(16):
            at = index * _PLAN_SIZE + _ZONES + channel
            if self._plan[at] != KEEP:
                ua = chip._strings.sink_ua(channel, new[DOT + channel])  # not derated, which can end unseen
                self._plan[at + _WEIGHT] = -(-ua // self._unit_ua)
                if not new[ENABLED] >> channel & 1:
                    new[GRAY + channel] = 0
                    new[ENABLED] |= 1 << channel
        if not chip._known or new[ENABLED] != chip._state[ENABLED]:
            chip._commit(new)

    def _send_results(self) -> None:
        """The portable path."""
        bus, plan = self._bus, memoryview(self._plan)
        bus._prepare()
        results = [plan[at : at + 16] for at in range(self._job[_END] + _ZONES, len(plan), _PLAN_SIZE)]
        for chip, grays in zip(self._chips, results):
            chip._forget()
            old = None if chip._registers.step else chip._state
            chip._registers.write_words(_REG_GS, old, grays, 0)
        for chip, grays in zip(self._chips, results):
            chip._state[GRAY : GRAY + 16] = grays
            chip._known = True
        self._epoch = bus._epoch
