"""`rp2.DMA`, as far as it feeds a state machine with words."""

from typing import Any, Self

from ._peripheral import Peripheral, unmodelled_register
from ._pio import Machine
from ._rp2 import StateMachine

_CHANNELS, _STRIDE, _AL1_CTRL, _CHAN_ABORT = 12, 0x40, 0x10, 0x444
_EBUSY = 16  # which MicroPython has no name for
# The fields of CTRL (RP2040 datasheet 2.5.7): the shift, the width and MicroPython's default.
_FIELDS = {
    "enable": (0, 1, 1),
    "size": (2, 2, 2),
    "inc_read": (4, 1, 1),
    "inc_write": (5, 1, 1),
    "ring_size": (6, 4, 0),
    "treq_sel": (15, 6, 0x3F),
    "irq_quiet": (21, 1, 1),
}
_ONLY = "the fake Pico's DMA only moves words from a buffer to a StateMachine; use the emulated Pico"


def _field(ctrl: int, name: str) -> int:
    shift, width, _ = _FIELDS[name]
    return ctrl >> shift & (1 << width) - 1


class Channel:
    def __init__(self) -> None:
        self.claimed = False
        self.ctrl = self.count = 0
        self._target: Machine | None = None

    def start(self, words: memoryview, target: Machine, count: int, ctrl: int) -> None:
        self.ctrl = ctrl
        if not self.count and count:  # a busy channel ignores the trigger
            self._words, self._target, self.count, target.feeder = words, target, count, self
            target.reschedule()

    def transfer(self) -> None:
        assert self._target
        target, word = self._target, self._words[0]
        self._words = self._words[_field(self.ctrl, "inc_read") :]
        self.count -= 1
        if not self.count:
            self.abort()
        target.put(word)

    def abort(self) -> None:
        if self._target:
            self._target.feeder = None
        self._target, self.count = None, 0


class DMABlock:
    def __init__(self) -> None:
        self.channels = [Channel() for _ in range(_CHANNELS)]

    def read(self, offset: int) -> int:
        if offset % _STRIDE != _AL1_CTRL or offset // _STRIDE >= _CHANNELS:
            raise unmodelled_register("DMA", offset)
        return self.channels[offset // _STRIDE].ctrl

    def write(self, offset: int, value: int) -> None:
        if offset != _CHAN_ABORT:
            raise unmodelled_register("DMA", offset)
        for number, channel in enumerate(self.channels):
            if value >> number & 1:
                channel.abort()


class DMA(Peripheral):
    __slots__ = ("_channel",)
    _channel: Channel | None

    def __new__(cls) -> Self:
        for number, channel in enumerate(cls._board.dma.channels):
            if not channel.claimed:
                self = object.__new__(cls)
                self._id, self._channel, channel.claimed = number, channel, True
                return self
        raise OSError(_EBUSY)

    @property
    def channel(self) -> int:
        return self._id

    @property
    def count(self) -> int:
        return self._enter().count

    def pack_ctrl(self, **fields: int) -> int:
        if fields.keys() - _FIELDS.keys():
            raise NotImplementedError(_ONLY)
        return sum(fields.get(name, default) << shift for name, (shift, _, default) in _FIELDS.items())

    def config(self, *, read: Any, write: object, count: int, ctrl: int, trigger: bool = False) -> None:
        channel = self._enter()
        if not (trigger and isinstance(write, StateMachine)):
            raise NotImplementedError(_ONLY)
        wanted = {"enable": 1, "size": 2, "inc_write": 0, "treq_sel": write._id // 4 * 8 + write._id % 4}
        if any(_field(ctrl, name) != value for name, value in wanted.items()):
            raise NotImplementedError(_ONLY)
        channel.start(memoryview(read).cast("B").cast("I"), self._board.machines[write._id], count, ctrl)

    def active(self, on: object = ..., /) -> bool:
        channel = self._enter()
        if not on:
            channel.abort()
        elif on is not ...:
            raise NotImplementedError(_ONLY)
        return channel.count > 0

    def close(self) -> None:
        """As in MicroPython 1.25, a transfer goes on."""
        if self._channel:
            self._channel.claimed, self._channel = False, None

    def _enter(self) -> Channel:
        self._board.clock.call()
        if self._channel is None:
            raise ValueError("channel closed")
        return self._channel
