"""The grays of whole pairs, sent in one go. Panels and effects both come through here."""

import micropython
from micropython import const
from uarray import array
from umachine import freq
from utime import ticks_ms

from ..._core.driver import TRUST_MS
from ..._rp2.sweep import FULL_SCALE, KEEP, Plan, sweep
from ..._rp2.watch import changed
from .pair import Pair
from .registers import DOT, ENABLED, GRAY, REG_GS, SIZE

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence

_MOST_WEIGHT = const(1023)  # keeps a frame's total a small int
_TICKS_MASK = const(0x3FFFFFFF)


class Frame:
    """Sends `grid[zone]` to each channel that has been assigned a zone. Runs inside the bus's gate.

    This is the pairs' fast path. `prepare` commits each pair that has changed, and from then on `sweep`
    writes only GS, to the chip and to the wanted state in one step that nothing can interrupt.
    """

    def __init__(self, pairs: "Sequence[Pair]", grid: "array[int]") -> None:
        self.pairs, self.grid = pairs, grid
        self.bus = bus = pairs[0].bus
        heads = [(pair.registers.head >> 8, pair.address * SIZE + GRAY) for pair in pairs]
        self._size = len(grid)
        self._plan = Plan(bus.port, heads, REG_GS, bus.vsync.lowest, self._size)
        watches = [wave.watch for wave in bus.vsync.waves]
        # `send` unpacks these, which is faster than looking each one up.
        self._parts = bus, watches, self._plan.rows, bus.states, grid, self._plan.job
        self._cpu_hz = -1
        self._seen = [-1] * len(pairs)  # each pair's epoch when it was last prepared
        self._epoch = -1
        self._sent = 0  # the ticks_ms of the last frame
        self._unit_ua = 0  # what a weight of 1 stands for
        self.scale_to(None)

    def assign(self, index: int, channel: int, zone: int) -> None:
        self._epoch = -1
        self._plan.assign(index, channel, zone)

    def zone(self, index: int, channel: int) -> int:
        return self._plan.zone(index, channel)

    def scale_to(self, ua: "int | None") -> None:
        most_ua = 0
        for pair in self.pairs:
            most_ua = max(most_ua, max(pair.strings.full_ua) * max(pair.gains or (1024,)) >> 10)
        if (unit_ua := most_ua // _MOST_WEIGHT + 1) != self._unit_ua:
            self._epoch, self._unit_ua = -1, unit_ua  # so that the next frame weighs every zone again
        # The least weighted total that exceeds the budget, or 0 for no budget.
        self._budget = 0 if ua is None else min(ua * self.bus.vsync.counts // self._unit_ua + 1, 0x3FFFFFFF)
        self.scale = FULL_SCALE  # the factor that the budget scaled the last frame by

    def prepare(self) -> None:
        """Bring the plan up to date, with each pair in a known state and the zones' sinks enabled.

        Any frame may need this, so it allocates nothing.
        """
        bus = self.bus
        bus.check_open()
        bus.check()
        if len(self.grid) != self._size:
            raise ValueError(f"Panel: gray has {len(self.grid)} values; it must keep {self._size}")
        steps = 0  # a bit for each burst step among the pairs, and bit 0 for no bursts
        for index in range(len(self.pairs)):
            if self.stale(index):
                self.prepare_pair(index, self.pairs[index])
            steps |= 1 << (self.pairs[index].registers.step or 0)
        self._direct = bus.port.block is not None and steps in (1 << 1, 1 << 2)
        if self._direct:
            self._plan.aim(bus.port, steps == 1 << 1)
        self._cpu_hz = freq()
        self._note_epochs()

    def stale(self, index: int) -> bool:
        """Whether that pair has changed since the last frame."""
        return self._epoch < 0 or self.pairs[index].epoch != self._seen[index]

    def prepare_pair(self, index: int, pair: Pair) -> None:
        draft = pair.edit()
        for channel in range(16):
            if self._plan.zone(index, channel) != KEEP:
                # A zone is weighed by its DOT before derating, since derating can end without the frame
                # seeing it.
                ua = pair.strings.sink_ua(channel, draft[DOT + channel])
                if pair.gains:
                    ua = -(-ua * pair.gains[channel] >> 10)
                self._plan.weigh(index, channel, -(-ua // self._unit_ua))
                if not draft[ENABLED] >> channel & 1:
                    draft[GRAY + channel] = 0
                    draft[ENABLED] |= 1 << channel
        if not pair.known or draft[ENABLED] != pair.state[ENABLED]:
            self.commit(pair)

    def commit(self, pair: Pair) -> None:
        pair.commit()

    @micropython.native
    def send(self, _: object = None) -> None:
        bus, watches, rows, states, grid, job = self._parts
        if self._epoch != bus.epoch or self._cpu_hz != freq():
            self.prepare()
        for watch in watches:
            # The watch is tested inline, since always calling `check_waves` would slow a small frame by a
            # quarter.
            if changed(watch):
                bus.vsync.check_waves()
        if self._budget:
            total = sweep(0, FULL_SCALE, rows, states, grid, job)
            self.scale = FULL_SCALE if total < self._budget else self._budget // ((total >> 12) + 1)
        direct = self._direct
        if sweep(direct, self.scale, rows, states, grid, job) < 0:
            # The grid's size or the SPI settings have changed. `prepare` will accept or refuse that.
            self._epoch = -1
            self.send()
        elif not direct:
            self._send_results()
        # Frames that follow each other closely do not stop to refresh, which would make some of them late.
        now = ticks_ms()
        if (now - self._sent) & _TICKS_MASK >= TRUST_MS:
            self.refresh()
            now = ticks_ms()
        self._sent = now

    def refresh(self, _: object = None) -> None:
        """Check or rewrite each stale pair, since it may have lost power unnoticed."""
        for pair in self.pairs:
            pair.refresh()

    def _send_results(self) -> None:
        """Send the frame pair by pair, on a bus that the kernel cannot drive."""
        self.bus.check()
        for index, pair in enumerate(self.pairs):
            pair.show_grays(self._plan.results(index))
        self._note_epochs()

    def _note_epochs(self) -> None:
        for index in range(len(self.pairs)):
            self._seen[index] = self.pairs[index].epoch
        self._epoch = self.bus.epoch
