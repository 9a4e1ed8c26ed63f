"""Writes to the AAT2860's registers, on a bus held to that chip's timing."""

from errno import ETIMEDOUT

from machine import I2C, freq, mem32
from micropython import const

from ._check import describe
from ._chip import ChipError

_MOST_HZ = const(400_000)
# SDA needs 500 ns of hold and 500 of set-up. At 400 kHz SCL is low for 1500, so each gets 250 to spare.
_HOLD_NS = const(750)

_I2C0_BASE = const(0x40044000)
_I2C_STRIDE = const(0x4000)
_IC_FS_SCL_HCNT = const(0x1C)
_IC_FS_SCL_LCNT = const(0x20)
_IC_ENABLE = const(0x6C)
_IC_SDA_HOLD = const(0x7C)


class I2CTarget:
    """A bus that is not one of `machine`'s, such as a multiplexer's port, is taken as it is."""

    def __init__(self, who: str, i2c: I2C, address: int, pins: "tuple[object, ...]") -> None:
        kind, fields = describe(i2c)
        if not hasattr(i2c, "writeto"):
            raise TypeError(f"{who}: i2c must be a machine.I2C, not {i2c!r}")
        if kind == "SoftI2C":
            raise ValueError(f"{who}: SoftI2C cannot hold SDA for 500 ns; use machine.I2C")
        for pin in pins:
            if describe(pin)[1].get("id", "")[4:] in (fields.get("sda"), fields.get("scl")):
                raise ValueError(f"{who}: {pin} is in use by I2C; use another pin")
        self._i2c = i2c
        self._base = _I2C0_BASE + int(fields["id"]) * _I2C_STRIDE if kind == "I2C" else 0
        self.address = address
        self.place = f"address 0x{address:02X} of I2C({fields['id'] if self._base else id(i2c)})"
        self.check_rate(who)

    def check_rate(self, who: str) -> None:
        """Read the rate from the block, since `machine.freq()` changes it behind the I2C object's back."""
        if self._base:
            hz = freq() // (mem32[self._base + _IC_FS_SCL_HCNT] + mem32[self._base + _IC_FS_SCL_LCNT])
            if hz > _MOST_HZ:
                raise ValueError(f"{who}: I2C at {hz} Hz is too fast; use I2C(..., freq={_MOST_HZ}) or less")

    def write(self, who: str, register: int, value: int) -> None:
        """One register in each transaction, since auto-increment is not documented."""
        self._hold_sda()
        try:
            acked = self._i2c.writeto(self.address, bytes((register, value)))
        except OSError as error:
            if error.errno == ETIMEDOUT:
                raise ChipError(f"{who}: I2C timed out; check SCL and SDA for shorts, and pull-ups to 3.3 V")
            others = ", ".join(f"0x{found:02X}" for found in self._i2c.scan()) or "none"
            raise ChipError(
                f"{who}: no ACK at 0x{self.address:02X} (addresses that answer: {others}); "
                "check address=, the supply, SDA, SCL and the SEL pins"
            )
        if acked != 2:  # a NACK after the address is a short count, not an exception
            raise ChipError(f"{who}: no ACK for REG{register}; check the SEL pins and the pull-ups")

    def _hold_sda(self) -> None:
        """Checked before every write, since configuring the I2C object again resets the hold to 300 ns."""
        if not self._base:
            return
        cycles = freq() // 1000 * _HOLD_NS // 1_000_000
        held = mem32[self._base + _IC_SDA_HOLD]
        if held & 0xFFFF != cycles:
            try:
                mem32[self._base + _IC_ENABLE] = 0
                mem32[self._base + _IC_SDA_HOLD] = held & 0xFF0000 | cycles
            finally:
                mem32[self._base + _IC_ENABLE] = 1
