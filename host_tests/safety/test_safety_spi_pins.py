"""Going dark sets the SPI pins up again only if they have changed, so it must notice every change."""

import pytest

import rig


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
