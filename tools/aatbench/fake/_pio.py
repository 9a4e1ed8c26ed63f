"""The PIO blocks and their DMA. rp2040py executes the instructions, and the virtual clock says when."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from rp2040py.peripherals import pio_registers as reg
from rp2040py.peripherals.pio import RPPIO, WaitType
from rp2040py.utils.fifo import FIFO

from ._clock import VirtualClock
from ._errors import os_error, unmodelled_register
from ._gpio import GPIOS, Function, GPIOBank
from ._processor import Processor

_WORDS = 32
_JMP, _WAIT, _IN, _OUT, _PUSH_PULL, _MOV, _IRQ, _SET = range(8)
_SELF_CONTAINED = (_JMP, _MOV, _SET)  # These instructions neither stall nor touch a FIFO or a flag.
_COUNTERS = {0x40: "x", 0x80: "y"}  # jmp x-- and jmp y--
_STATUS_REGISTERS = reg.CTRL, reg.FSTAT, reg.FDEBUG, reg.FLEVEL, reg.IRQ, reg.DBG_PADOUT, reg.DBG_PADOE
_SM_STRIDE = reg.SM1_CLKDIV - reg.SM0_CLKDIV
_DMA_STRIDE, _AL1_CTRL = 0x40, 0x10
_TRIGGER_SELF = 1  # the mode of an RP2350's DMA count that starts again at its end
_INCR_READ = 4  # This bit of a DMA channel's CTRL makes it step through its buffer.


class _PIOInput(NamedTuple):
    read: Callable[[], int]

    @property
    def input_value(self) -> bool:
        return bool(self.read())


class _RP2040ForPIO:
    """As much of an RP2040 as rp2040py's PIO block asks for: inputs, and no DMA or interrupts."""

    set_dreq = clear_dreq = set_interrupt = staticmethod(lambda *_: None)

    def __init__(self, read: Callable[[int], int]) -> None:
        self.dma, self.gpio = self, [_PIOInput(partial(read, gpio)) for gpio in GPIOS]

    @property
    def gpio_values(self) -> int:
        return sum(pin.input_value << gpio for gpio, pin in enumerate(self.gpio))


class PIOBlock:
    """Four state machines and the program memory that they share."""

    def __init__(self, number: int, clock: VirtualClock, pads: GPIOBank) -> None:
        def read_input(gpio: int) -> int:
            # A running machine is ahead of the clock, which must catch up before the pin is read.
            clock.now = max(clock.now, clock.time_of(self.core.cycle_fp))
            return pads.read(gpio)

        surroundings: Any = _RP2040ForPIO(read_input)
        self.core = RPPIO(surroundings, f"PIO{number}", 0, number & 1)
        self.function = Function.PIO0 + number
        self.used = 0
        """One bit for each word of program memory."""
        self.handlers: dict[int, Callable[[], object]] = {}
        """What to call for each of the flags 0 to 3 that interrupts the CPU."""
        self.machines = [PIOMachine(self, n, clock, pads) for n in range(4)]

    def load(self, words: Sequence[int]) -> int:
        """Put a program in the highest gap that fits, as the SDK does, and return its offset."""
        mask = (1 << len(words)) - 1
        for offset in range(_WORDS - len(words), -1, -1):
            if not self.used & mask << offset:
                self.used |= mask << offset
                for address, word in enumerate(words, offset):
                    self.core.instructions[address] = word + offset if word >> 13 == _JMP else word
                return offset
        raise os_error("ENOMEM")

    def free(self, offset: int = 0, length: int = _WORDS) -> None:
        self.used &= ~((1 << length) - 1 << offset)

    def read(self, offset: int) -> int:
        if reg.RXF0 <= offset <= reg.RXF3:
            return self.machines[(offset - reg.RXF0) // 4].get()
        if offset in _STATUS_REGISTERS or reg.SM0_CLKDIV <= offset <= reg.SM3_PINCTRL:
            return int(self.core.read_uint32(offset))
        raise unmodelled_register(self.core.name, offset)

    def write(self, offset: int, value: int) -> None:
        if reg.TXF0 <= offset <= reg.TXF3:
            self.machines[(offset - reg.TXF0) // 4].put(value)
        elif reg.SM0_CLKDIV <= offset <= reg.SM3_PINCTRL:
            number, register = divmod(offset - reg.SM0_CLKDIV, _SM_STRIDE)
            self.machines[number].write(reg.SM0_CLKDIV + register, value)
        elif offset == reg.CTRL:
            for number, machine in enumerate(self.machines):
                if value >> 4 + number & 1:
                    machine.restart()
                machine.enable(bool(value >> number & 1))
        elif offset in (reg.FDEBUG, reg.IRQ, reg.IRQ_FORCE):
            self.machines[0].catch_up()
            self.core.write_uint32_atomic(offset, value, 0)
            self.reschedule()
        else:
            raise unmodelled_register(self.core.name, offset)

    def reschedule(self) -> None:
        for flag, handler in self.handlers.items():
            if self.core.irq >> flag & 1:
                self.machines[0].catch_up()
                self.core.write_uint32_atomic(reg.IRQ, 1 << flag, 0)
                handler()
        for machine in self.machines:
            machine.reschedule()


class PIOMachine:
    """One state machine, which sets an alarm for its next instruction."""

    def __init__(self, block: PIOBlock, number: int, clock: VirtualClock, pads: GPIOBank) -> None:
        self.block = block
        self.core = block.core.machines[number]
        self.entry = 0
        self.reserved = False
        self.feeder: DMAChannel | None = None
        self._clock = clock
        self._pads = pads

    def reset(self, clkdiv: int, execctrl: int, shiftctrl: int, pinctrl: int) -> None:
        """Stop, take a new configuration and empty the FIFOs. X and Y are kept."""
        self.enable(False)
        self.restart()
        core, pio = self.core, self.block.core
        core.write_uint32(0, clkdiv)
        core.exec_ctrl, core.shift_ctrl, core.pin_ctrl = execctrl, shiftctrl, pinctrl
        tx_depth = (4, 8, 0, 0)[shiftctrl >> 30]
        core.tx_fifo, core.rx_fifo = FIFO(tx_depth), FIFO(8 - tx_depth)
        core.pc = self.entry
        pio.fdebug &= ~(0x0101_0101 << core.index)
        self.reschedule()

    def claim_pin(self, gpio: int, level: int, output: int) -> None:
        self.block.core.pin_values_changed(level, gpio, 1)
        self.block.core.pin_directions_changed(output, gpio, 1)
        self._drive_pins()
        self._pads.configure(gpio, self.block.function)

    def enable(self, on: bool) -> None:
        if on != self.core.enabled:
            self._unskip()
            self.core.enabled = on
            self.core.next_due_fp = self.catch_up()
            self.retry()

    def restart(self) -> None:
        self._unskip()
        self._unstall()
        self.core.restart()
        self.reschedule()

    def execute(self, word: int) -> None:
        self._unskip()
        self._unstall()
        self.core.execute_instruction(word)
        if self.core.waiting:
            self._unstall()
            raise NotImplementedError("the fake Pico cannot exec an instruction that stalls")
        self._drive_pins()
        self.block.reschedule()

    def write(self, register: int, value: int) -> None:
        if register == reg.SM0_INSTR:
            self.execute(value & 0xFFFF)
        else:
            self._unskip()
            self.core.write_uint32(register - reg.SM0_CLKDIV, value)
            self.reschedule()

    def put(self, word: int) -> None:
        if self.core.enabled or self.core.tx_fifo.full:
            self.catch_up()
            self.core.write_fifo(word)
            self._drive_pins()
            self.reschedule()
        else:
            self._unstall()  # Otherwise rp2040py would let a stopped machine pull the word.
            self.core.write_fifo(word)

    def get(self) -> int:
        self.catch_up()
        word = int(self.core.read_fifo())
        self.reschedule()
        return word

    def catch_up(self) -> int:
        """Tell the block what time it is, and return that in cycles."""
        self.block.core.cycle_fp = cycles = self._clock.cycles_at(self._clock.now)
        return cycles

    def reschedule(self) -> None:
        core = self.core
        while self.feeder and not core.tx_fifo.full:
            self.feeder.transfer()
        if core.enabled and core.waiting and core.wait_type == WaitType.PIN:
            self._pads.watch(self, core.wait_index, self.retry)
        else:
            self._pads.unwatch(self)
        if core.enabled and not core.waiting:
            self._clock.set_alarm(self._run, self._clock.time_of(core.next_due_fp))
        else:
            self._clock.cancel_alarm(self._run)

    def timed_gpios(self) -> list[int]:
        """The outputs whose pulse or burst a sleep would freeze, if it began now."""
        core, pads = self.core, self._pads
        wait = core.wait_type if core.waiting else None
        if not core.enabled or wait in (WaitType.TX_FIFO, WaitType.OUT):
            return []
        pins, side_enable = core.pin_ctrl, core.exec_ctrl >> 30 & 1
        spans = (pins, pins >> 20 & 63), (pins >> 5, pins >> 26 & 7), (pins >> 10, (pins >> 29) - side_enable)
        outputs = {base + n & 31 for base, count in spans for n in range(count)}
        ours = [gpio for gpio in GPIOS if gpio in outputs and pads.function[gpio] == self.block.function]
        return [gpio for gpio in ours if wait != WaitType.PIN or pads.level(gpio)]

    def retry(self) -> None:
        """Check again whether the pin, flag or FIFO that the machine waits for is ready."""
        if self.core.enabled and not self._clock.frozen:
            self.catch_up()
            self.core.check_wait()
        self.reschedule()

    def _unstall(self) -> None:
        """Abandon a stalled instruction. The program counter still points at it, so it is tried again."""
        core, pio, now = self.core, self.block.core, self.catch_up()
        pio.tx_stall &= ~(reg.FDEBUG_TXSTALL << core.index)
        pio.rx_stall &= ~(reg.FDEBUG_RXSTALL << core.index)
        if core.waiting:
            if core.wait_type == WaitType.OUT:
                core.output_shift_count = 32
            core.waiting = False
            core.next_due_fp = now + core.div_fp

    def _run(self) -> None:
        """Execute until something else is due, or until the CPU or another machine may have to react."""
        clock, core, pio = self._clock, self.core, self.block.core
        words, limit = pio.instructions, clock.cycles_at(clock.horizon)
        while True:
            pio.cycle_fp = due = core.next_due_fp
            pc = core.pc
            kind = words[pc] >> 13
            core.step()
            if kind == _JMP and core.pc == pc:
                self._skip()
            if pio.pin_values != pio.old_pin_values or pio.pin_directions != pio.old_pin_directions:
                clock.now = max(clock.now, clock.time_of(due))
                watched = self._pads.watched
                self._drive_pins()
                if watched:
                    break
            if kind not in _SELF_CONTAINED or core.waiting or core.next_due_fp > limit:
                break
        clock.now = max(clock.now, clock.time_of(due))
        (self.block if kind == _IRQ else self).reschedule()

    def _drive_pins(self) -> None:
        pio = self.block.core
        pio.old_pin_values, pio.old_pin_directions = pio.pin_values, pio.pin_directions
        self._pads.drive(self.block.function, -1, pio.pin_values, pio.pin_directions)

    # A `jmp x--` onto itself only burns time, so `_skip` takes all its turns at once. Before the CPU
    # touches the machine, `_unskip` puts the turns that still lie in the future back into the counter.

    def _countdown(self) -> tuple[str, int] | None:
        """The counter and the cycles per turn, if the next instruction is such a loop."""
        core = self.core
        word = self.block.core.instructions[core.pc]
        counter = _COUNTERS.get((word & 0xE0FF) - core.pc)
        delay = word >> 8 & 0x1F >> (core.pin_ctrl >> 29)
        return None if counter is None else (counter, (1 + delay) * core.div_fp)

    def _skip(self) -> None:
        if loop := self._countdown():
            counter, period = loop
            self.core.next_due_fp += getattr(self.core, counter) * period
            setattr(self.core, counter, 0)

    def _unskip(self) -> None:
        if self.core.enabled and (loop := self._countdown()) and getattr(self.core, loop[0]) == 0:
            counter, period = loop
            turns = max(0, self.core.next_due_fp - self.catch_up()) // period
            self.core.next_due_fp -= turns * period
            setattr(self.core, counter, turns)


class DMAChannel:
    """A DMA channel, as far as it feeds a state machine with words."""

    def __init__(self, count_bits: int) -> None:
        self.claimed = False
        self.ctrl = self.count = self.mode = self._reload = 0
        self._count_bits = count_bits
        self._target: PIOMachine | None = None

    def start(self, words: memoryview, target: PIOMachine, count: int, ctrl: int) -> None:
        mode, count = divmod(count, 1 << self._count_bits)
        if mode > _TRIGGER_SELF:
            raise NotImplementedError(f"the fake Pico's DMA lacks mode {mode} of a count")
        self.ctrl, self.mode, self._reload = ctrl, mode, count * mode
        if not self.count and count:  # a busy channel ignores the trigger
            self._words, self._target, self.count, target.feeder = words, target, count, self
            target.reschedule()

    def transfer(self) -> None:
        assert self._target
        target, word = self._target, self._words[0]
        self._words = self._words[self.ctrl >> _INCR_READ & 1 :]
        self.count = self.count - 1 or self._reload
        if not self.count:
            self.abort()
        target.put(word)

    def disable(self, ctrl: int) -> None:
        if ctrl & 1:
            raise NotImplementedError("the fake Pico's DMA takes a new CTRL only to disable a channel")
        self.ctrl = ctrl
        if self._target:
            self._target.feeder = None

    def abort(self) -> None:
        if self._target:
            self._target.feeder = None
        self._target, self.count = None, 0


class DMABlock:
    def __init__(self, processor: Processor) -> None:
        self.channels = [DMAChannel(processor.dma_count_bits) for _ in range(processor.dma_channels)]
        self._abort = processor.dma_abort

    def read(self, offset: int) -> int:
        if offset % _DMA_STRIDE != _AL1_CTRL or offset // _DMA_STRIDE >= len(self.channels):
            raise unmodelled_register("DMA", offset)
        return self.channels[offset // _DMA_STRIDE].ctrl

    def write(self, offset: int, value: int) -> None:
        if offset == self._abort:
            for number, channel in enumerate(self.channels):
                if value >> number & 1:
                    channel.abort()
        else:
            self.read(offset)
            self.channels[offset // _DMA_STRIDE].disable(value)
