"""Every rule passes at its limit and fails just beyond it."""

from dataclasses import replace
from functools import partial

import pytest
from model_stimuli import I2C, I2C_AT_THE_LIMITS, MS, SPI, SPI_AT_THE_LIMIT, US, Wire

from aatbench.chips import AAT2400, AAT2803, AAT2860, AAT3104, AAT3131

# A case is (rule, stimulus, good value, bad value, measured, limit).


def wire_cases(chip):
    def pulse(low=1000, high=1000):
        return Wire(chip()).edges(2, low, high).wait(MS)

    return [
        ("low_too_short", lambda ns: pulse(low=ns), 300, 299, 0.299, 0.3),
        ("low_too_long", lambda ns: pulse(low=ns), 75_000, 75_001, 75.001, 75),
        ("low_too_long", lambda ns: pulse(low=ns), 500_000, 499_999, 499.999, 75),
        ("high_too_short", lambda ns: pulse(high=ns), 50, 49, 0.049, 0.05),
        ("edges_too_fast", lambda ns: pulse(low=500, high=ns), 500, 499, 0.999, 1),
    ]


def latch_cases(chip, most):
    def pause(ns):
        return Wire(chip()).edges(2, high=ns).wait(MS)

    return [
        *wire_cases(chip),
        ("high_too_long", pause, 75_000, 75_001, 75.001, 75),
        ("high_too_long", pause, 500_000, 499_999, 499.999, 75),
        ("too_many_edges", lambda n: Wire(chip()).send(n), most, most + 1, most + 1, most),
    ]


def flash(ns, load_ma=300):
    return Wire(AAT2803(flash_load_ma=load_ma)).set("en_fl", 1, ns).set("en_fl", 0, MS)


def i2c():
    return I2C(AAT2860(2))


def i2c_timing(field, **others):
    return lambda value: i2c().write(2, 0x6C, timing=replace(I2C_AT_THE_LIMITS, **others, **{field: value}))


def sent(bus, *data):
    bus.send(*data)
    return bus


def spi(vsync_hz=120, **options):
    return SPI(AAT2400(10_200, vsync_hz=vsync_hz, **options))


def spi_form(field):
    return lambda value: spi().write(0, 1, 2, form=replace(SPI_AT_THE_LIMIT, **{field: value}))


def own_vsync(period):
    return spi(vsync_hz=None).light(0).wave("vsync", period, 5)


def clocked(bus, signal, hz):
    bus.model.clock(bus.now, signal, hz)
    return bus


def woken(bus, signal, ns):
    return bus.set(signal, 0).set(signal, 1, ns)


CASES = {
    AAT3104: [
        *latch_cases(partial(AAT3104, 1), 16),
        ("too_many_edges", lambda n: Wire(AAT3104(2)).send(n), 32, 33, 33, 32),
        ("too_many_edges", lambda n: Wire(AAT3104(1, additive=True)).send(10, n), 6, 7, 17, 16),
    ],
    AAT3131: wire_cases(AAT3131),
    AAT2803: [
        *latch_cases(AAT2803, 21),
        ("undefined_data", lambda n: Wire(AAT2803()).send(20, n), 4, 5, 5, 4),
        ("flash_too_long", flash, 250 * MS, 251 * MS, 251, 250),
        ("flash_too_long", partial(flash, 900 * MS), 120, 121, 900, 250),
        ("flash_overload", partial(flash, MS), 300, 301, 301, 300),
    ],
    AAT2860: [
        ("scl_too_fast", i2c_timing("hz"), 400_000, 401_000, 401, 400),
        ("scl_low_too_short", i2c_timing("low_ns"), 1300, 1299, 1.299, 1.3),
        ("scl_high_too_short", i2c_timing("high_ns"), 600, 599, 0.599, 0.6),
        ("sda_hold", i2c_timing("sda_hold_ns"), 500, 499, 0.499, 0.5),
        ("sda_setup", i2c_timing("sda_hold_ns", low_ns=1400), 900, 901, 0.499, 0.5),
        ("read_request", lambda byte: sent(i2c(), byte), 0xC3, 0xC1, None, None),
        ("unknown_register", lambda register: i2c().write(register, 0), 5, 6, None, None),
        ("burst_write", lambda n: sent(i2c(), 0xC0, 2, *[0] * n), 1, 3, None, None),
        ("sel_low", lambda register: i2c().set("led_sel", 0).write(register, 0), 1, 2, None, None),
        ("sel_low", lambda register: i2c().set("ldo_sel", 0).write(register, 0), 2, 1, None, None),
        ("too_soon_after_sel", lambda ns: woken(i2c(), "led_sel", ns).write(5, 0), MS, MS - US, 0.999, 1),
        ("too_soon_after_sel", lambda register: woken(i2c(), "ldo_sel", 0).write(register, 0), 2, 0, 0, 1),
    ],
    AAT2400: [
        ("sclk_too_fast", spi_form("hz"), 15_600_000, 24_000_000, 24, 15.6),
        ("spi_mode", spi_form("phase"), 0, 1, 1, 0),
        ("spi_mode", spi_form("polarity"), 0, 1, 2, 0),
        ("spi_word_size", spi_form("bits"), 8, 7, 7, 8),
        ("spi_word_size", spi_form("bits"), 8, 16, 16, 8),
        ("en_low", lambda level: spi().set("en", level).write(0, 0), 1, 0, None, None),
        ("too_soon_after_en", lambda us: woken(spi(), "en", us * US).write(0, 0), 1999, 1998, 1.999, 2),
        ("odd_register", lambda register: spi().write(register, 0, 0), 2, 1, None, None),
        ("unknown_register", lambda n: spi().write(0x1E, *[0] * n), 1, 3, None, None),
        ("unknown_register", lambda register: sent(spi(), 0xA1, register, 0), 0xEA, 0xEC, None, None),
        ("read_only_register", lambda register: spi().write(register, 0, 0), 0xE8, 0xE4, None, None),
        ("test_register", lambda first: sent(spi(), first, 0xFE, 0), 0xA1, 0xA0, None, None),
        ("gray_range", lambda gray: spi().light(3, gray=gray), 4, 3, 3, 4),
        ("gray_range", lambda gray: spi().light(3, gray=gray), 0, 1, 1, 4),
        ("gray_range", lambda gray: spi().light(15, gray=gray), 4091, 4092, 4092, 4091),
        ("gray_range", lambda hz: spi(gsclk_hz=hz).light(0, gray=4095), 500_000, None, 4095, 4091),
        ("delay_range", lambda delay: spi().light(8, delay=delay).write(0, 0), 4, 0, 0, 4),
        ("delay_range", lambda delay: spi().light(8, delay=delay), 4091, 4092, 4092, 4091),
        ("vsync_rate", own_vsync, 4 * MS, 3_200_000, 312.5, 250),
        ("vsync_rate", own_vsync, 18_181_819, 20 * MS, 50, 55),
        ("vsync_rate", lambda hz: spi(vsync_hz=hz).light(0), 55, 54, 54, 55),
        ("vsync_rate", lambda hz: clocked(spi(None).light(0), "vsync", hz), 0, 10_000, 10_000, 250),
        ("vsync_missing", lambda ms: spi(None).light(0).wait(ms * MS), 36, 37, 37, 36.363636),
        ("vsync_missing", lambda ms: own_vsync(8 * MS).wait(ms * MS), 28, 92, 100, 36.363636),
        ("gsclk_too_fast", lambda hz: clocked(spi(), "gsclk", hz), 1_000_000, 1_000_001, 1_000_001, 1e6),
        ("gsclk_too_fast", lambda ns: spi().wave("gsclk", ns, 5), 1000, 800, 1_250_000, 1e6),
    ],
}


@pytest.mark.parametrize(
    ("rule", "stimulus", "good", "bad", "measured", "limit"),
    [pytest.param(*case, id=f"{chip.__name__}-{case[0]}") for chip in CASES for case in CASES[chip]],
)
def test_rule(rule, stimulus, good, bad, measured, limit):
    assert stimulus(good).broken == []
    assert stimulus(bad).broken == [(rule, measured, limit)]


@pytest.mark.parametrize("chip", CASES)
def test_every_rule_has_a_case(chip):
    assert {rule for rule, *_ in CASES[chip]} == chip.RULES
