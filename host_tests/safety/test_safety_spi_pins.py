"""Going dark sets the SPI pins up again only if they have changed, so it must notice every change."""

import pytest

import rig
from aatbench import chips


@pytest.mark.parametrize(
    "theft",
    [
        "Pin(17).value(0)",
        "Pin(17, Pin.IN, Pin.PULL_UP)",
        "Pin(18, Pin.OUT, value=0)",
        "Pin(19, Pin.IN)",
        "Pin(16, Pin.IN)",
        "Pin(16).init(Pin.ALT, Pin.PULL_UP, alt=Pin.ALT_SPI)",
    ],
)
def test_off_takes_back_each_pin(fake, theft):
    model = rig.aat2400(fake)
    pads = (
        "[mem32[base + step * n] for base, step in ((0x40014004, 8), (0x4001C004, 4)) for n in range(16, 20)]"
    )
    fake.exec("from machine import mem32; chip[0].set_ma(10)")
    before = fake.eval(pads)
    fake.exec(f"{theft}; chip.off()")
    assert (model.ma("cs1"), fake.eval(pads), fake.level(17)) == (0, before, 1)
    fake.circuit.violations.clear()  # those of the thief


@pytest.mark.parametrize("gpio", [18, 19])
def test_off_takes_back_a_pin_of_a_soft_spi(fake, gpio):
    model = fake.circuit.connect("chip", chips.AAT2400(10_200), vsync=20, **rig.SPI_PINS)
    fake.exec("from machine import SoftSPI")
    rig.aat2400_bus(fake, "sdo=False", spi="SoftSPI(500_000, sck=Pin(18), mosi=Pin(19), miso=Pin(16))")
    rig.make(fake, "chip", "AAT2400", "bus, 10_200, peak_ma=60")
    fake.exec(f"chip[0].set_ma(9); Pin({gpio}, Pin.IN, Pin.PULL_DOWN); chip.off()")
    assert model.ma("cs1") == 0
