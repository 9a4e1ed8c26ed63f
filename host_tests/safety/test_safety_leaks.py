"""Creating and closing a driver leaves nothing behind."""

import gc
from collections import Counter

from intrude import EFFORT

from aatbench import chips

# No chip is wired unless it has to answer, since the models take most of the time.
FIVE_CYCLES = """
AAT3104(Pin(2), 2).deinit()
AAT3131(Pin(3)).deinit()
with AAT2803(Pin(4), en_fl=Pin(5)) as chip:
    chip.flash.fire(1)
with AAT2860(i2c, 2, led_sel=Pin(6), ldo_sel=Pin(7), fl_lvl=Pin(10)) as chip:
    chip.flash.fire(1)
with AAT2400Bus(spi, Pin(17), vsync_out=Pin(20), fault=Pin(22), sdo=False, burst_step=2) as bus:
    AAT2400(bus, 10_200, peak_ma=60)[0]
"""
PREPARE = """
from machine import I2C, SPI, Pin
from aatled import AAT2400, AAT2400Bus, AAT2803, AAT2860, AAT3104, AAT3131
i2c, spi = I2C(0, sda=Pin(8), scl=Pin(9)), SPI(0, 12_000_000, sck=Pin(18), mosi=Pin(19), miso=Pin(16))
"""


def firmware_objects(pico):
    """Live objects of the firmware's classes, and the sizes of its modules' containers."""
    gc.collect()
    found = Counter(
        type(thing).__name__ for thing in gc.get_objects() if str(type(thing).__module__).startswith("aatled")
    )
    for name, module in pico.import_module("sys").modules.items():
        for key, value in vars(module).items():
            if isinstance(value, list | dict | set):
                found[f"{name}.{key}"] = len(value)
    return found


def test_1000_cycles(fake):
    """With more effort, 1000 of each chip."""
    fake.circuit.connect("chip", chips.AAT2860(2), sda=8, scl=9, led_sel=6, ldo_sel=7, fl_lvl=10)
    fake.exec(PREPARE + FIVE_CYCLES)
    before = firmware_objects(fake)
    for _ in range(200 * min(EFFORT, 5)):
        fake.exec(FIVE_CYCLES)
    assert (fake.running_state_machines, fake.program_words, fake.live_timers) == ([], [0, 0], 0)
    assert firmware_objects(fake) == before
