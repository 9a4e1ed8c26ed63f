"""The I²C block as a controller (RP2040 datasheet 4.3), and a target for transfers that are bit-banged."""

from collections import deque
from collections.abc import Iterator
from math import inf

from rp2040py import RP2040, BasePeripheral
from rp2040py.peripherals import i2c as reg

from ..chips.model import I2CTiming
from ._clocks import ClockTree
from ._pins import Pins

_FUNCTION = 3
_SDA, _SCL = 0, 1

# The registers that can be written only while the block is disabled, with their values at reset.
_SETTINGS = {
    reg.IC_CON: 0x65,
    reg.IC_TAR: 0x55,
    reg.IC_FS_SCL_HCNT: 6,
    reg.IC_FS_SCL_LCNT: 13,
    reg.IC_FS_SPKLEN: 7,
    reg.IC_SDA_HOLD: 1,
}
_CLEARED_BY_READING = {
    reg.IC_CLR_TX_ABRT: reg.R_TX_ABRT,
    reg.IC_CLR_STOP_DET: reg.R_STOP_DET,
    reg.IC_CLR_INTR: reg.R_TX_ABRT | reg.R_STOP_DET,
}


def _routed(pins: Pins, index: int, role: int) -> int | None:
    """The GPIO that was last given to a block as its SDA or SCL."""
    return next((gpio for gpio in reversed(pins.selected(_FUNCTION)) if gpio % 4 == 2 * index + role), None)


class I2C(BasePeripheral):
    """Polled transfers with 7-bit addresses in fast mode, which is what MicroPython makes at any rate.

    The chips get each byte as its acknowledge bit ends.
    """

    def __init__(self, mcu: RP2040, index: int, pins: Pins, clocks: ClockTree) -> None:
        super().__init__(mcu, f"I2C{index}")
        self._clocks = clocks
        self._index = index
        self._pins = pins
        self._alarm = mcu.clock.create_alarm(self._step)
        _BitBangedI2C(index, pins)
        self.reset()

    def reset(self) -> None:
        self._settings = dict(_SETTINGS)
        self._enabled = False
        self._commands: deque[int] = deque()
        self._transfer: Iterator[float] | None = None
        self._addressed = False  # This stays set from one transfer to the next, unless a stop comes between.
        self._unread: deque[int] = deque()
        self._events = 0
        self._abort_source = 0
        self._alarm.cancel()

    def read_uint32(self, offset: int) -> int:
        match offset:
            case reg.IC_RAW_INTR_STAT:
                return self._events | (0 if self._commands else reg.R_TX_EMPTY)
            case reg.IC_TX_ABRT_SOURCE:
                return self._abort_source
            case reg.IC_ENABLE | reg.IC_ENABLE_STATUS:
                return int(self._enabled)
            case reg.IC_STATUS:
                busy = reg.ACTIVITY | reg.MST_ACTIVITY if self._transfer or self._addressed else 0
                return busy | reg.TFNF | (0 if self._commands else reg.TFE) | reg.RFNE * bool(self._unread)
            case reg.IC_TXFLR:
                return len(self._commands)
            case reg.IC_RXFLR:
                return len(self._unread)
            case reg.IC_DATA_CMD:
                return self._unread.popleft() if self._unread else 0
            case _ if offset in _CLEARED_BY_READING:
                cleared = self._events & _CLEARED_BY_READING[offset]
                self._events ^= cleared
                if cleared & reg.R_TX_ABRT:
                    self._abort_source = 0
                return int(cleared > 0)
        return self._settings.get(offset, 0)

    def write_uint32(self, offset: int, value: int) -> None:
        if offset == reg.IC_ENABLE:
            self._enabled = bool(value & reg.ENABLE)
            if not self._enabled and self._commands:  # Software gave up on a transfer.
                self._commands.clear()
                self._transfer, self._addressed = None, False
        elif offset == reg.IC_DATA_CMD and self._enabled and not self._abort_source:
            self._commands.append(value)
            if self._transfer is None:
                self._transfer = self._run()
                self._step()
        elif offset in self._settings and not self._enabled:
            self._settings[offset] = value

    def _step(self) -> None:
        if self._transfer is None:
            return
        try:
            self._alarm.schedule(next(self._transfer))
        except StopIteration:
            self._transfer = None
        except TimeoutError:
            pass  # A chip holds SCL low. The command stays in the FIFO until software gives up.

    def _run(self) -> Iterator[float]:
        """Carry out the commands in the FIFO, yielding each wait in nanoseconds."""
        pins, circuit, timing = self._pins, self._pins.circuit, self._timing()
        bit_ns = timing.low_ns + timing.high_ns
        sda = _routed(pins, self._index, _SDA)
        if sda is None or _routed(pins, self._index, _SCL) is None:
            sda = -1  # No chip hears the block.
        while self._commands:
            command, refusal = self._commands[0], 0
            reading = bool(command & reg.CMD)
            if not self._addressed or command & reg.RESTART:
                circuit.i2c_start(pins.now_ns, sda, timing)
                self._addressed = True
                yield timing.high_ns + 9 * bit_ns
                if not circuit.i2c_byte(pins.now_ns, sda, (self._settings[reg.IC_TAR] & 0x7F) << 1 | reading):
                    refusal = reg.ABRT_7B_ADDR_NOACK
            if not refusal:
                yield 9 * bit_ns
                if reading:
                    self._unread.append(circuit.i2c_read(pins.now_ns, sda, bool(command & reg.STOP)))
                elif not circuit.i2c_byte(pins.now_ns, sda, command & 0xFF):
                    refusal = reg.ABRT_TXDATA_NOACK
            self._commands.popleft()
            if refusal:
                self._commands.clear()
                self._abort_source = refusal
                self._events |= reg.R_TX_ABRT
            if refusal or command & reg.STOP:
                yield bit_ns
                circuit.i2c_stop(pins.now_ns, sda)
                self._addressed = False
                self._events |= reg.R_STOP_DET

    def _timing(self) -> I2CTiming:
        """The bit timing that the count registers give (datasheet 4.3.14), if edges take no time."""
        settings, cycle_ns = self._settings, 1e9 / self._clocks.system_hz
        low_ns = (settings[reg.IC_FS_SCL_LCNT] + 1) * cycle_ns
        high_ns = (settings[reg.IC_FS_SCL_HCNT] + settings[reg.IC_FS_SPKLEN] + 7) * cycle_ns
        hold_ns = (settings[reg.IC_SDA_HOLD] & 0xFFFF) * cycle_ns
        return I2CTiming(1e9 / (low_ns + high_ns), low_ns, high_ns, hold_ns)


class _BitBangedI2C:
    """Decodes the edges on a block's last pins into bytes, since `scan()` and empty writes are bit-banged.

    The chips learn of a start with its address byte, once there are bits to measure the timing from.
    """

    def __init__(self, index: int, pins: Pins) -> None:
        self._index = index
        self._pins = pins
        self._gpios: list[int | None] = [None, None]
        self._bits: list[int] | None = None  # None outside a transfer.
        self._addressed = False
        self._scl_edge_ns = 0
        self._low_ns = self._high_ns = self._hold_ns = inf
        pins.on_select.append(self._follow)
        pins.on_edge.append(self._edge)

    def _follow(self) -> None:
        for role in (_SDA, _SCL):
            if (gpio := _routed(self._pins, self._index, role)) is not None:
                self._gpios[role] = gpio

    def _edge(self, gpio: int) -> None:
        sda, scl = self._gpios
        if gpio not in self._gpios or sda is None or scl is None:
            return
        pins = self._pins
        since_ns = pins.now_ns - self._scl_edge_ns
        if gpio == scl:
            self._scl_edge_ns = pins.now_ns
            if self._bits is not None:
                self._clock(sda, self._bits, pins.levels[scl], since_ns)
        elif not pins.levels[scl]:
            self._hold_ns = min(self._hold_ns, since_ns)
        elif pins.levels[sda]:
            if self._addressed:
                pins.circuit.i2c_stop(pins.now_ns, sda)
            self._bits, self._addressed = None, False
        else:
            self._bits, self._addressed = [], False
            self._low_ns = self._high_ns = self._hold_ns = inf

    def _clock(self, sda: int, bits: list[int], rising: int, since_ns: int) -> None:
        pins = self._pins
        if rising:
            self._low_ns = min(self._low_ns, since_ns)
            bits.append(pins.levels[sda])
            return
        if bits:
            self._high_ns = min(self._high_ns, since_ns)
        if len(bits) == 8 and self._acknowledged(sda, int("".join(map(str, bits)), 2)):
            pins.held_low.add(sda)
        elif len(bits) == 9:
            pins.held_low.discard(sda)
            bits.clear()

    def _acknowledged(self, sda: int, byte: int) -> bool:
        pins = self._pins
        if not self._addressed:
            self._addressed = True
            hz = 1e9 / (self._low_ns + self._high_ns)
            pins.circuit.i2c_start(
                pins.now_ns, sda, I2CTiming(hz, self._low_ns, self._high_ns, self._hold_ns)
            )
        try:
            return pins.circuit.i2c_byte(pins.now_ns, sda, byte)
        except TimeoutError:
            return False
