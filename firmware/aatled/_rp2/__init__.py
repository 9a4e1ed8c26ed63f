"""The code that knows the RP2040 and the RP2350.

What differs between them is in the table here. Any other register is named in the module that uses it.
"""

import sys

from umachine import Pin

MACHINE: str = sys.implementation._machine
RP2350 = MACHINE[-6:] == "RP2350"  # The name of a build for its RISC-V cores ends in "RP2350-RISCV".
if not (RP2350 or MACHINE[-6:] == "RP2040"):
    raise OSError(f"aatled runs only on an RP2040 or on an RP2350's Arm cores, and this is a {MACHINE}")
HAS_RADIO = "Pico W" in MACHINE or "Pico 2 W" in MACHINE

# From the pico-sdk's hardware_regs headers. Only the base is a long int, which costs heap and time to load.
_APB = 0x40000000
# fmt: off
#                        RP2350                    RP2040
CLK_PERI_CTRL  = _APB + (0x10048    if RP2350 else 0x08048)
GPIO0_CTRL     = _APB + (0x28004    if RP2350 else 0x14004)
PAD0           = _APB + (0x38004    if RP2350 else 0x1C004)
SPI0_BASE      = _APB + (0x80000    if RP2350 else 0x3C000)
I2C0_BASE      = _APB + (0x90000    if RP2350 else 0x44000)
PWM_BASE       = _APB + (0xA8000    if RP2350 else 0x50000)
SCRATCH2       = _APB + (0xD8014    if RP2350 else 0x58014)  # of the watchdog
BUS_STRIDE     =         0x8000     if RP2350 else 0x4000    # from SPI0 to SPI1, and from I2C0 to I2C1
SIO_STRIDE     =         8          if RP2350 else 4         # between OUT, OUT_SET, OUT_CLR, OUT_XOR and OE
MACHINES       =         12         if RP2350 else 8         # PIO state machines
DMA_CHANNELS   =         16         if RP2350 else 12
DMA_ABORT      =         0x464      if RP2350 else 0x444     # an offset
DMA_RING_SHIFT =         8          if RP2350 else 6
# A DMA count must be a small int, so that counting needs no heap. The RP2350's has 28 bits, and the bit
# above them makes the channel start again whenever it has counted down.
MOST_PULSES    =         0x0FFFFFFF if RP2350 else 1_000_000_000
ENDLESS        =         0x1FFFFFFF if RP2350 else 1_000_000_000
# fmt: on


def function_register(gpio: int) -> int:
    """The address of the register that selects the GPIO's function."""
    return GPIO0_CTRL + 8 * gpio


def describe(thing: object) -> "tuple[str, dict[str, str]]":
    """Split "SPI(0, baudrate=8, ...)" into "SPI" and {"id": "0", "baudrate": "8", ...}.

    MicroPython tells these only in a repr. That is slow, so ask at construction.
    """
    kind, _, inside = repr(thing).partition("(")
    fields = {}
    for field in inside.rstrip(")").split(", "):
        key, _, value = field.rpartition("=")
        fields[key or "id"] = value
    return kind, fields


def gpio_of(pin: object) -> int:
    """The number of a GPIO, or -1 for anything else, such as the Pico W's LED or an RP2350B's GP30."""
    name = describe(pin)[1].get("id", "") if isinstance(pin, Pin) else ""
    return int(name[4:]) if name.startswith("GPIO") and int(name[4:]) < 30 else -1
