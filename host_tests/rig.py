"""Each chip wired to a Pico, with the source that makes its driver. The pins never clash."""

from pathlib import Path

from aatbench import chips

BOOT = {"boot.py": (Path(__file__).parents[1] / "firmware" / "boot.py").read_text()}
"""Files for a Pico that has the flash guard."""

I2C = "I2C(0, sda=Pin(8), scl=Pin(9), freq=400_000)"
SPI = "SPI(0, 12_000_000, sck=Pin(18), mosi=Pin(19), miso=Pin(16))"
SPI_PINS = {"sclk": 18, "sdi": 19, "sdo": 16, "csb": 17}


def make(pico, name, part, arguments):
    pico.exec(f"from machine import I2C, SPI, Pin\nfrom aatled import {part}\n{name} = {part}({arguments})")


def aat3104(pico, variant=2, options="", name="chip", **model):
    wired = pico.circuit.connect(name, chips.AAT3104(variant, **model), en_set=2)
    make(pico, name, "AAT3104", f"Pin(2), {variant}, {options}")
    return wired


def aat3131(pico, options="", name="chip"):
    wired = pico.circuit.connect(name, chips.AAT3131(), en_set=3)
    make(pico, name, "AAT3131", f"Pin(3), {options}")
    return wired


def aat2803(pico, options="", name="chip", **model):
    wired = pico.circuit.connect(name, chips.AAT2803(**model), en_set=4, en_fl=5)
    make(pico, name, "AAT2803", f"Pin(4), en_fl=Pin(5), {options}")
    return wired


def aat2860(pico, variant=2, options="", name="chip", tied_high=False, **model):
    pins = {} if tied_high else {"led_sel": 6, "ldo_sel": 7}
    if variant in (2, 3, 4):
        pins["fl_lvl"] = 10
    wired = pico.circuit.connect(name, chips.AAT2860(variant, **model), sda=8, scl=9, **pins)
    given = {"led_sel": None, "ldo_sel": None} | {signal: f"Pin({gpio})" for signal, gpio in pins.items()}
    wiring = ", ".join(f"{signal}={pin}" for signal, pin in given.items())
    make(pico, name, "AAT2860", f"{I2C}, {variant}, {wiring}, {options}")
    return wired


def aat2400_bus(pico, options="", spi=SPI, **pins):
    """Makes `bus`, with VSYNC from the Pico. `pins` may give the GPIOs of `en` and `fault`."""
    wiring = "".join(f"{signal}=Pin({gpio}), " for signal, gpio in pins.items())
    make(pico, "bus", "AAT2400Bus", f"{spi}, Pin(17), vsync_out=Pin(20), {wiring}{options}")


def aat2400(pico, rset=10_200, options="peak_ma=61", name="chip", bus="", pins=None, address=0, **model):
    """`bus` is the options of a new bus, or None to join the one that exists."""
    pins = pins or {}
    model = chips.AAT2400(rset, address=address, **model)
    wired = pico.circuit.connect(name, model, vsync=20, **SPI_PINS, **pins)
    if bus is not None:
        aat2400_bus(pico, bus, **pins)
    make(pico, name, "AAT2400", f"bus, {rset}, address={address}, {options}")
    return wired
