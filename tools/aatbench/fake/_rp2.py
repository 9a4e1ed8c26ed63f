"""`rp2.PIO`, `rp2.StateMachine` and `rp2.DMA`."""

from collections.abc import Callable
from operator import index
from typing import Any, Self

from ._asm import Program, asm_pio_encode
from ._board import Peripheral
from ._clock import CYCLE
from ._machine.pins import gpio_of
from ._pio import DMAChannel, PIOBlock, PIOMachine

_EBUSY = 16  # MicroPython has no name for this error.
# The fields of a DMA channel's CTRL: the width and MicroPython's default.
_FIELDS = {
    "enable": (1, 1),
    "size": (2, 2),
    "inc_read": (1, 1),
    "inc_write": (1, 1),
    "ring_size": (4, 0),
    "chain_to": (4, 0),
    "treq_sel": (6, 0x3F),
    "irq_quiet": (1, 1),
}
_ONLY = "the fake Pico's DMA only moves words from a buffer to a StateMachine; use the emulated Pico"


def _load(block: PIOBlock, program: Program) -> None:
    program.offsets[block.function] = block.load(program.words)


def _with_field(word: int, shift: int, width: int, value: int | None) -> int:
    mask = (1 << width) - 1 << shift
    return word if value is None else word & ~mask | value << shift & mask


class PIO(Peripheral):
    IN_LOW, IN_HIGH, OUT_LOW, OUT_HIGH = range(4)
    SHIFT_LEFT, SHIFT_RIGHT = range(2)
    JOIN_NONE, JOIN_TX, JOIN_RX = range(3)

    def __new__(cls, number: int, /) -> Self:
        return cls._unit(number, len(cls._board.pio), "invalid PIO")

    def __repr__(self) -> str:
        return f"PIO({self._id})"

    def add_program(self, program: Program, /) -> None:
        self._board.clock.call()
        _load(self._board.pio[self._id], program)

    def remove_program(self, program: Program | None = None, /) -> None:
        self._board.clock.call()
        block = self._board.pio[self._id]
        if program is None:
            block.free()  # As in MicroPython, each program keeps its offset, as if it were still loaded.
        elif block.function in program.offsets:
            block.free(program.offsets.pop(block.function), len(program.words))
        else:
            raise ValueError("prog not in instruction memory")

    def state_machine(self, number: int, /, *args: Any, **kwargs: Any) -> "StateMachine":
        if index(number) not in range(4):
            raise ValueError("invalid StateMachine")
        return StateMachine._on(self._board)(4 * self._id + number, *args, **kwargs)


class StateMachine(Peripheral):
    def __new__(cls, number: int, /, *args: Any, **kwargs: Any) -> Self:
        self = cls._unit(number, len(cls._board.machines), "invalid StateMachine")
        if cls._board.machines[number].reserved:
            raise ValueError("StateMachine claimed by external resource")
        if args or kwargs:
            self.init(*args, **kwargs)
        return self

    def __repr__(self) -> str:
        return f"StateMachine({self._id})"

    def _enter(self) -> PIOMachine:
        self._board.clock.call()
        return self._board.machines[self._id]

    def init(
        self,
        prog: Program,
        freq: int = -1,
        *,
        in_base: object = None,
        out_base: object = None,
        set_base: object = None,
        jmp_pin: object = None,
        sideset_base: object = None,
        in_shiftdir: int | None = None,
        out_shiftdir: int | None = None,
        push_thresh: int | None = None,
        pull_thresh: int | None = None,
    ) -> None:
        machine = self._enter()
        if machine.block.function not in prog.offsets:
            _load(machine.block, prog)
        machine.entry = offset = prog.offsets[machine.block.function]

        divider = (
            CYCLE if index(freq) < 0 else self._board.clock.hz * CYCLE // freq if freq else 0x1_0000 * CYCLE
        )
        if not CYCLE <= divider <= 0x1_0000 * CYCLE:
            raise ValueError("freq out of range")

        execctrl = prog.execctrl + (offset << 12) + (offset << 7)
        if jmp_pin is not None:
            execctrl |= gpio_of(jmp_pin) << 24

        shiftctrl = _with_field(prog.shiftctrl, 18, 1, in_shiftdir)
        shiftctrl = _with_field(shiftctrl, 19, 1, out_shiftdir)
        shiftctrl = _with_field(shiftctrl, 20, 5, push_thresh)
        shiftctrl = _with_field(shiftctrl, 25, 5, pull_thresh)

        pinctrl = 0 if in_base is None else gpio_of(in_base) << 15
        pins: list[tuple[int, int]] = []
        for base, states, base_shift, count_shift, extra in (
            (out_base, prog.out_init, 0, 20, 0),
            (set_base, prog.set_init, 5, 26, 0),
            (sideset_base, prog.sideset_init, 10, 29, execctrl >> 30 & 1),
        ):
            if base is not None:
                pinctrl |= gpio_of(base) << base_shift | len(states) + extra << count_shift
                pins += enumerate(states, gpio_of(base))

        machine.reset(divider << 8 & 0xFFFF_FFFF, execctrl, shiftctrl, pinctrl)
        for gpio, state in pins:
            machine.claim_pin(gpio, state & 1, state >> 1)

    def active(self, on: object = ..., /) -> bool:
        machine = self._enter()
        if on is not ...:
            machine.enable(bool(on))
        return bool(machine.core.enabled)

    def restart(self) -> None:
        machine = self._enter()
        machine.restart()
        machine.execute(machine.entry)  # a jump, whose side-set bits are all 0

    def exec(self, instruction: int | str, /) -> None:
        machine = self._enter()
        if isinstance(instruction, str):
            core = machine.core
            instruction = asm_pio_encode(instruction, core.pin_ctrl >> 29, core.exec_ctrl >> 30 & 1)
        machine.execute(instruction & 0xFFFF)

    def put(self, value: Any, shift: int = 0, /) -> None:
        machine = self._enter()
        if isinstance(value, int):
            words = [value]
        elif (view := memoryview(value.encode() if isinstance(value, str) else value)).format in "BHI":
            words = view.tolist()
        else:
            raise ValueError("unsupported buffer type")
        for word in words:
            self._board.clock.block(lambda: not machine.core.tx_fifo.full, f"{self}'s TX FIFO is still full")
            machine.put(word << shift & 0xFFFF_FFFF)

    def get(self, buffer: Any = None, shift: int = 0, /) -> Any:
        machine = self._enter()

        def word() -> int:
            self._board.clock.block(
                lambda: not machine.core.rx_fifo.empty, f"{self}'s RX FIFO is still empty"
            )
            return machine.get() >> shift

        if buffer is None:
            return word()
        for i in range(len(buffer)):
            buffer[i] = word() % 256 ** memoryview(buffer).itemsize
        return buffer

    def irq(
        self, handler: Callable[[Self], object] | None = None, trigger: int = 1, hard: bool = False
    ) -> None:
        """The handler follows the flag that has this machine's number in its block, whoever sets it."""
        block, flag = self._enter().block, self._id % 4
        block.handlers.pop(flag, None)
        if handler is not None:
            block.handlers[flag] = lambda: trigger & 1 and self._board.clock.schedule(handler, self)
        block.reschedule()

    def tx_fifo(self) -> int:
        return int(self._enter().core.tx_fifo.item_count)

    def rx_fifo(self) -> int:
        return int(self._enter().core.rx_fifo.item_count)


class DMA(Peripheral):
    __slots__ = ("_channel",)
    _channel: DMAChannel | None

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
        channel = self._enter()
        return channel.mode << self._board.processor.dma_count_bits | channel.count

    @property
    def ctrl(self) -> int:
        return self._enter().ctrl

    @ctrl.setter
    def ctrl(self, value: int) -> None:
        self._enter().disable(value)

    def pack_ctrl(self, **fields: int) -> int:
        if fields.keys() - _FIELDS.keys():
            raise NotImplementedError(_ONLY)
        fields = {name: default for name, (_, default) in _FIELDS.items()} | {"chain_to": self._id} | fields
        return sum(value << self._board.processor.dma_fields[name] for name, value in fields.items())

    def config(self, *, read: Any, write: object, count: int, ctrl: int, trigger: bool = False) -> None:
        channel = self._enter()
        if not (trigger and isinstance(write, StateMachine)):
            raise NotImplementedError(_ONLY)
        wanted = {"enable": 1, "size": 2, "inc_write": 0, "treq_sel": write._id // 4 * 8 + write._id % 4}
        for name, value in (wanted | {"chain_to": self._id}).items():
            if ctrl >> self._board.processor.dma_fields[name] & (1 << _FIELDS[name][0]) - 1 != value:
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
        """As in MicroPython 1.25, a transfer goes on after its channel is closed."""
        if self._channel:
            self._channel.claimed, self._channel = False, None

    def _enter(self) -> DMAChannel:
        self._board.clock.call()
        if self._channel is None:
            raise ValueError("channel closed")
        return self._channel
