"""The one table that lists the families of chips.

A row is what must be known of a family without loading it, so that a board file can be checked, and its
chips darkened after a reset, at no cost in heap.
"""

from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence


class Row:
    """One family's board-file keys: those that an entry `needs`, and the others that it `takes`.

    `name` is the public class that is made from it, and `variants` counts from 1. After a reset the `flash`
    and `enable` pins are lowered. A chip with no such pin is sent `dark_writes(address)` on its `bus`.
    """

    def __init__(
        self,
        name: str,
        needs: str,
        takes: str,
        variants: int = 0,
        enable: str = "en_set",
        flash: str = "",
        bus: str = "",
        addresses: "tuple[int, int, int]" = (0, 0, 0),
        dark_writes: "Callable[[int], Sequence[bytes]]" = lambda address: (),
        tiles: bool = False,
        selftest: str = "wire_selftest",
    ) -> None:
        self.name, self.needs, self.takes, self.variants = name, needs, takes, variants
        self.enable, self.flash, self.bus, self.dark_writes = enable, flash, bus, dark_writes
        self.addresses = addresses  # the lowest, the highest and the default
        self.tiles = tiles  # whether a panel can be made of these chips
        self.selftest = selftest  # the module in `_chips` that has its self-test


_FLASH = " flash_guard flash_sm flash_limit_ms flash_rest_ms"

_ROWS = (
    Row("AAT3104", "en_set", "sm shutdown_first parallel", variants=2),
    Row("AAT3131", "en_set", "sm parallel"),
    Row("AAT2803", "en_set", "sm en_fl scale parallel flash_load_ma" + _FLASH, flash="en_fl"),
    Row(
        "AAT2860",
        "bus led_sel ldo_sel",
        "fl_lvl address split parallel limit_volts always_on" + _FLASH,
        variants=6,
        enable="led_sel",
        flash="fl_lvl",
        bus="i2c",
        addresses=(0x08, 0x77, 0x60),
        # These writes switch off the fade, then flash and torch, sub and main. They leave the regulators
        # alone.
        dark_writes=lambda address: (b"\x05\x03", b"\x04\xfb", b"\x03\x1f", b"\x02\x5f"),
        selftest="aat2860.selftest",
    ),
    Row(
        "AAT2400",
        "bus rset_ohms peak_ma",
        "address channels parallel derate",
        enable="",
        bus="spi",
        addresses=(0, 15, 0),
        # Each die's CTL is cleared by a write of its own, since the burst step is not known.
        dark_writes=lambda address: [bytes((0xA0 + 2 * address, ctl, 0)) for ctl in (0xC0, 0xC2)],
        tiles=True,
        selftest="aat2400.selftest",
    ),
)
FAMILIES = {row.name: row for row in _ROWS}

BUSES = {
    "i2c": Row("", "sda scl", "freq", enable=""),
    "spi": Row(
        "AAT2400Bus",
        "sclk sdi csb",
        "sdo baudrate vsync_out vsync_in vsync_external vsync_hz gsclk_out gsclk_hz en fault burst_step",
        enable="en",
    ),
}

# SDA needs 500 ns of hold and 500 of set-up. At 400 kHz SCL is low for 1500, so each gets 250 to spare.
SDA_HOLD_NS = const(750)

# The keys that name a GPIO.
# fmt: off
PINS = (
    "en_set", "en_fl", "led_sel", "ldo_sel", "fl_lvl", "sda", "scl",
    "sclk", "sdi", "sdo", "csb", "vsync_out", "vsync_in", "gsclk_out", "en", "fault",
)
