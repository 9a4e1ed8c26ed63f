"""The AAT2860's place on an I²C bus: its writes, and the reason when one fails."""

from micropython import const
from uerrno import ETIMEDOUT
from umachine import I2C, Pin
from utime import sleep_us

from ..._core.device import ChipError, address_claim, no_answer
from ..._families import SDA_HOLD_NS
from ..._rp2 import describe, gpio_of
from ..._rp2.i2c import Timing

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_MOST_HZ = const(400_000)
WAKE_US = const(1500)  # after a SEL pin rises. The datasheet gives no figure; 1 ms is taken to be enough.


class Target:
    """The chip's address on an I²C bus. `who` is its driver.

    A bus that is not one of `machine`'s, such as a multiplexer's port, is taken as it is.
    """

    def __init__(self, who: "Any", i2c: I2C, address: int, pins: "tuple[object, ...]") -> None:
        kind, fields = describe(i2c)
        if not hasattr(i2c, "writeto"):
            raise TypeError(f"{who}: i2c must be a machine.I2C, not {i2c!r}")
        if kind == "SoftI2C":
            raise ValueError(f"{who}: SoftI2C cannot hold SDA for 500 ns; use machine.I2C")
        gpios = [int(fields[key]) for key in ("sda", "scl")] if kind == "I2C" else []
        for pin in pins:
            if gpio_of(pin) in gpios:
                raise ValueError(f"{who}: {pin} is in use by I2C; use another pin")
        self._who, self._i2c, self.address = who, i2c, address
        self._pins = [Pin(gpio) for gpio in gpios]
        self._timing = Timing(int(fields["id"]), _MOST_HZ, SDA_HOLD_NS) if gpios else None
        self._message = bytearray(2)
        self.lost_power = False  # the chip is taken to have been without power, so its regulators are off
        self.claim = address_claim(address, fields["id"] if gpios else id(i2c))
        self._check_rate()

    def check_bus(self) -> None:
        """Refuse a rate that other code has set too high. Restore one that only moved with the clock."""
        if self._timing and self._timing.changed():
            self._check_rate()
            self._timing.restore()

    def reclaim_bus(self) -> None:
        if self._timing and self._timing.changed():
            self._timing.restore()
        for pin in self._pins:
            pin.init(Pin.ALT, Pin.PULL_UP, alt=Pin.ALT_I2C)

    def write(self, register: int, value: int) -> None:
        """One register in each transaction, since auto-increment is not documented.

        After a failure the LEDs are made safe first, since finding the reason takes some ms.
        """
        message = self._message
        message[0], message[1] = register, value
        try:
            if self._i2c.writeto(self.address, message) == 2:  # a NACK after the address is a short count
                return
        except BaseException as error:
            self._who.disarm()
            raise self._explain(error) if isinstance(error, OSError) else error
        self._who.disarm()
        raise ChipError(f"{self._who}: no ACK for REG{register}; check the SEL pins and the pull-ups")

    def _check_rate(self) -> None:
        hz = int(describe(self._i2c)[1]["freq"]) if self._timing and self._timing.set_too_fast() else 0
        if hz > _MOST_HZ:
            raise ValueError(
                f"{self._who}: I2C at {hz} Hz is too fast; use I2C(..., freq={_MOST_HZ}) or less"
            )

    def _scan(self) -> "list[int]":
        """Scan the bus. If both SEL pins are low, first wake the chip by LDO_SEL, which lights nothing."""
        led_sel, ldo_sel = self._who.led_sel, self._who.ldo_sel
        if led_sel is None or ldo_sel is None or led_sel() or ldo_sel():
            return self._i2c.scan()
        try:
            ldo_sel.init(Pin.OUT, value=1)
            sleep_us(WAKE_US)
            return self._i2c.scan()
        finally:
            ldo_sel(0)

    def _explain(self, error: OSError) -> ChipError:
        if error.errno == ETIMEDOUT:
            return ChipError(
                f"{self._who}: I2C timed out; check SCL and SDA for shorts, and pull-ups to 3.3 V"
            )
        answering = self._scan()
        if self.address in answering:
            return no_answer(
                f"{self._who}: no ACK for one write, though the chip answers now; "
                "check the pull-ups, and the wires for noise"
            )
        self.lost_power = True
        others = ", ".join(f"0x{found:02X}" for found in answering) or "none"
        return no_answer(
            f"{self._who}: no ACK at 0x{self.address:02X} (addresses that answer: {others}); "
            "check address=, the supply, SDA, SCL and the SEL pins"
        )
