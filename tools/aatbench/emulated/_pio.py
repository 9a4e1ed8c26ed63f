"""rp2040py's PIO block, timed by the clock and corrected where it departs from the RP2040 datasheet (3.7)."""

from rp2040py import FIFO, RP2040, RPPIO, BasePeripheral, StateMachine
from rp2040py.peripherals import pio_registers as reg
from rp2040py.peripherals.pio_registers import WaitType

from ._clocks import USUAL_HZ, ClockTree

_STEPS_PER_CYCLE = 256
_FIRST_FUNCTION = 6
_NEVER = 1 << 62
_MACHINE_STRIDE = reg.SM1_CLKDIV - reg.SM0_CLKDIV
_TXSTALL_SHIFT = 24
_JOIN_SHIFT = 30
_FIFO_DEPTHS = ((4, 4), (8, 0), (0, 8), (0, 0))  # (TX, RX) for each value of FJOIN_RX:FJOIN_TX.
_TX_WAITS = (WaitType.TX_FIFO, WaitType.OUT)


class PIO(BasePeripheral):
    """Runs each instruction at the instant it is due.

    Left alone, rp2040py steps the block after each processor instruction, which makes edges jitter
    and lets time slip while the processor sleeps.
    """

    def __init__(self, mcu: RP2040, block: RPPIO, clocks: ClockTree) -> None:
        super().__init__(mcu, block.name)
        self._block = block
        self._clock = mcu.clock
        self._alarm = mcu.clock.create_alarm(self._step)
        self._tx_stalls = 0
        self._steps_per_ns = USUAL_HZ * _STEPS_PER_CYCLE / 1e9
        self._since_ns, self._steps_before = 0.0, 0  # When the clock took that rate, and its count by then.
        clocks.on_rate.append(self._set_rate)

    def reset(self) -> None:
        self._alarm.cancel()
        self._tx_stalls = 0

    def catch_up(self) -> None:
        """Tell the block the time. Call this before what can end a stall, and `schedule` after it."""
        self._block.cycle_fp = self._steps_before + round(
            (self._clock.nanos - self._since_ns) * self._steps_per_ns
        )

    def schedule(self) -> None:
        due = self._block.next_due_fp
        if due < _NEVER and self._steps_per_ns:
            due_ns = self._since_ns + (due - self._steps_before) / self._steps_per_ns
            self._alarm.schedule(max(0, due_ns - self._clock.nanos))

    def timed(self) -> list[int]:
        """The output GPIOs of the machines that are enabled, and not stalled for want of a word."""
        gpios = set()
        for machine in self._block.machines:
            if machine.enabled and not (machine.waiting and machine.wait_type in _TX_WAITS):
                control, optional = machine.pin_ctrl, bool(machine.exec_ctrl & reg.EXECCTRL_SIDE_EN)
                for base, count in (
                    (control, control >> 20 & 0x3F),  # OUT
                    (control >> 5, control >> 26 & 7),  # SET
                    (control >> 10, (control >> 29 & 7) - optional),  # side-set
                ):
                    gpios |= {(base + n) % 32 for n in range(count)}
        function = _FIRST_FUNCTION + self._block.index
        return [
            pin.index for pin in self.rp2040.gpio if pin.index in gpios and pin.function_select == function
        ]

    def read_uint32(self, offset: int) -> int:
        self.catch_up()
        value = self._block.read_uint32(offset)
        self.schedule()
        if offset == reg.FDEBUG:
            self._note_stalls()
            return value & ~(0xF << _TXSTALL_SHIFT) | self._tx_stalls << _TXSTALL_SHIFT
        return value

    def write_uint32_atomic(self, offset: int, value: int, atomic_type: int) -> None:
        self._block.raw_write_value = value
        super().write_uint32_atomic(offset, value, atomic_type)

    def write_uint32(self, offset: int, value: int) -> None:
        block = self._block
        self.catch_up()
        self._note_stalls()
        if reg.SM0_CLKDIV <= offset <= reg.SM3_PINCTRL:
            index, register = divmod(offset - reg.SM0_CLKDIV, _MACHINE_STRIDE)
            self._write_machine(block.machines[index], register, value)
        else:
            block.write_uint32(offset, value)
        if offset == reg.FDEBUG:
            self._tx_stalls &= ~(self.raw_write_value >> _TXSTALL_SHIFT)
        elif offset == reg.CTRL:
            block.stopped = True  # Keeps rp2040py's own loop from stepping it.
            for machine in block.machines:
                if not machine.enabled:
                    self._retry(machine)  # Otherwise it would take the next word while stopped.
        block.check_changed_pins()
        block.recompute_due()
        self.schedule()

    def _set_rate(self, hz: float) -> None:
        self.catch_up()
        self._since_ns, self._steps_before = self._clock.nanos, self._block.cycle_fp
        self._steps_per_ns = hz * _STEPS_PER_CYCLE / 1e9
        self._alarm.cancel()
        for machine in self._block.machines:
            if not hz and machine.wait_type == WaitType.PIN:
                self._retry(machine)  # Otherwise it would see edges while it has no clock.
        self._block.recompute_due()
        self.schedule()

    def _write_machine(self, machine: StateMachine, register: int, value: int) -> None:
        now, divider, joins = self._block.cycle_fp, machine.div_fp, machine.shift_ctrl >> _JOIN_SHIFT
        if register == reg.SM0_INSTR - reg.SM0_CLKDIV:
            self._retry(machine)  # A forced instruction displaces a stalled one.
        machine.write_uint32(register, value)
        if machine.next_due_fp > now:  # The rest of a delay runs at the new rate.
            machine.next_due_fp = now + (machine.next_due_fp - now) * machine.div_fp // divider
        if machine.shift_ctrl >> _JOIN_SHIFT != joins:  # This is also how the SDK empties the FIFOs.
            machine.tx_fifo, machine.rx_fifo = map(FIFO, _FIFO_DEPTHS[machine.shift_ctrl >> _JOIN_SHIFT])
            self.rp2040.dma.set_dreq(machine.dreq_tx)
            self.rp2040.dma.clear_dreq(machine.dreq_rx)

    def _retry(self, machine: StateMachine) -> None:
        """Take back a stalled instruction, so that the machine next runs whatever its PC points at."""
        if machine.waiting and machine.wait_type in (WaitType.PIN, *_TX_WAITS):
            if machine.wait_type == WaitType.OUT:
                machine.output_shift_count = 32
            machine.waiting = False
            machine.next_due_fp = self._block.cycle_fp + machine.div_fp

    def _note_stalls(self) -> None:
        """Only a register write ends a stall on the TX FIFO, so a check before each write misses none."""
        for machine in self._block.machines:
            if machine.enabled and machine.waiting and machine.wait_type in _TX_WAITS:
                self._tx_stalls |= 1 << machine.index

    def _step(self) -> None:
        self.catch_up()
        self._block.advance(0)
        self.schedule()
