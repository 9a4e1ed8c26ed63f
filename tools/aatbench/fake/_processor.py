"""What differs between the fake Pico's two processors. The registers are from the pico-sdk's headers."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Processor:
    name: str
    micropython: str
    """The release that the fake reports."""
    hz: int
    bases: dict[str, int]
    pio_blocks: int
    pwm_slices: int
    sio_stride: int
    """The bytes from one of SIO's GPIO_OUT and GPIO_OE registers to the next."""
    dma_channels: int
    dma_abort: int
    dma_count_bits: int
    """Any bits above these are the count's mode."""
    dma_fields: dict[str, int]
    """The lowest bit of each field of a channel's CTRL."""
    isolates_pads: bool
    """Whether a reset leaves the pads isolated, and they have erratum E9."""


_BLOCKS = "CLOCKS IO_BANK0 PADS_BANK0 SPI0 SPI1 I2C0 I2C1 PWM WATCHDOG"
_DMA_FIELDS = "enable size inc_read inc_write ring_size chain_to treq_sel irq_quiet"


def _bases(*pages: int) -> dict[str, int]:
    return {name: 0x4000_0000 + (page << 12) for name, page in zip(_BLOCKS.split(), pages, strict=True)}


RP2040 = Processor(
    name="RP2040",
    micropython="1.25.0",
    hz=125_000_000,
    bases=_bases(0x08, 0x14, 0x1C, 0x3C, 0x40, 0x44, 0x48, 0x50, 0x58),
    pio_blocks=2,
    pwm_slices=8,
    sio_stride=4,
    dma_channels=12,
    dma_abort=0x444,
    dma_count_bits=32,
    dma_fields=dict(zip(_DMA_FIELDS.split(), (0, 2, 4, 5, 6, 11, 15, 21), strict=True)),
    isolates_pads=False,
)
RP2350 = Processor(
    name="RP2350",
    micropython="1.26.0",  # the first whose `rp2` module can use the third PIO block
    hz=150_000_000,
    bases=_bases(0x10, 0x28, 0x38, 0x80, 0x88, 0x90, 0x98, 0xA8, 0xD8),
    pio_blocks=3,
    pwm_slices=12,
    sio_stride=8,
    dma_channels=16,
    dma_abort=0x464,
    dma_count_bits=28,
    dma_fields=dict(zip(_DMA_FIELDS.split(), (0, 2, 4, 6, 8, 13, 17, 23), strict=True)),
    isolates_pads=True,
)

# The board's name in MicroPython and its processor, for each value of a board file's "pico".
BOARDS = {
    "pico": ("Raspberry Pi Pico", RP2040),
    "pico-w": ("Raspberry Pi Pico W", RP2040),
    "pico2": ("Raspberry Pi Pico2", RP2350),
    "pico2-w": ("Raspberry Pi Pico 2 W", RP2350),
    "other": ("Raspberry Pi Pico", RP2040),
}
