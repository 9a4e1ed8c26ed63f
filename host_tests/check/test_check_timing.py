"""Each timing rule passes at its limit, breaks beyond it, and is not checked when sampled too slowly."""

import pytest
from check_waves import I2C, MS, SPI, US, Wire


def wire(key, **others):
    return lambda ns: Wire().send(3, **others, **{key: ns})


def i2c(key, **others):
    def build(ns):
        timing = others | {key: ns}
        return I2C().write(2, 0x6C, stop=False, **timing).write(5, 3, **timing).write(3, 0, **timing)

    return build


def spi(key, **others):
    return lambda ns: SPI().send(0xA0, 0x00, 0x55, **others, **{key: ns})


def clock(name, build):
    return lambda ns: SPI(**{name: 0}).wave(name, 3, *build(ns))


def both_clocks(ns):
    """VSYNC rises `ns` after GSCLK does."""
    (first, second) = ("gsclk", "vsync") if ns > 0 else ("vsync", "gsclk")
    waves = SPI(vsync=0, gsclk=0).wave("gsclk", 1, US, US).set(first, 1, abs(ns)).set(second, 1, US)
    return waves.set("gsclk", 0, US).wave("gsclk", 1, US, US)


# rule, part, stimulus, good ns, bad ns, measured, limit
CASES = [
    ("low_too_short", "aat3131", wire("low"), 300, 299, 0.299, 0.3),
    ("low_too_long", "aat2803", wire("low"), 75 * US, 120 * US, 120, 75),
    ("high_too_short", "aat3104", wire("high"), 50, 49, 0.049, 0.05),
    ("high_too_long", "aat3104", wire("high"), 75 * US, 499 * US, 499, 75),
    ("edges_too_fast", "aat2803", wire("high", low=500), 500, 499, 0.999, 1),
    ("flash_too_long", "aat2803", lambda ns: Wire(en_fl=0).set("en_fl", 1, ns), 250 * MS, 251 * MS, 251, 250),
    ("scl_too_fast", "aat2860", i2c("high", setup=500), 1000, 900, 416.667, 400),
    ("scl_low_too_short", "aat2860", i2c("hold", setup=600), 700, 699, 1.299, 1.3),
    ("scl_high_too_short", "aat2860", i2c("high"), 600, 599, 0.599, 0.6),
    ("sda_setup", "aat2860", i2c("setup"), 500, 499, 0.499, 0.5),
    ("sda_hold", "aat2860", i2c("hold"), 500, 499, 0.499, 0.5),
    ("start_hold", "aat2860", i2c("start_hold"), 600, 599, 0.599, 0.6),
    ("start_setup", "aat2860", i2c("start_setup"), 600, 599, 0.599, 0.6),
    ("stop_setup", "aat2860", i2c("stop_setup"), 600, 599, 0.599, 0.6),
    ("bus_free", "aat2860", i2c("free"), 1300, 1299, 1.299, 1.3),
    ("sclk_too_fast", "aat2400", spi("low", high=32), 33, 32, 15.625, 15.6),
    ("sclk_low_too_short", "aat2400", spi("low"), 32, 31, 31, 32),
    ("sclk_high_too_short", "aat2400", spi("high"), 32, 31, 31, 32),
    ("sdi_setup", "aat2400", spi("hold"), 376, 377, 23, 24),
    ("sdi_hold", "aat2400", spi("hold"), 24, 23, 23, 24),
    ("csb_setup", "aat2400", spi("lead"), 24, 23, 23, 24),
    ("vsync_rate", "aat2400", clock("vsync", lambda ns: (MS, ns - MS)), 4 * MS, 3_200_000, 312.5, 250),
    ("vsync_rate", "aat2400", clock("vsync", lambda ns: (MS, ns - MS)), 18 * MS, 20 * MS, 50, 55),
    (
        "vsync_missing",
        "aat2400",
        lambda ns: SPI(vsync=0).light().set("vsync", 1, ns),
        36 * MS,
        40 * MS,
        40,
        36.363636,
    ),
    ("vsync_high_too_short", "aat2400", clock("vsync", lambda ns: (ns, 8 * MS)), 32, 31, 31, 32),
    ("vsync_low_too_short", "aat2400", clock("vsync", lambda ns: (8 * MS, ns)), 32, 31, 31, 32),
    ("gsclk_too_fast", "aat2400", clock("gsclk", lambda ns: (400, ns)), 600, 400, 1_250_000, 1_000_000),
    ("gsclk_high_too_short", "aat2400", clock("gsclk", lambda ns: (ns, US)), 32, 31, 31, 32),
    ("gsclk_low_too_short", "aat2400", clock("gsclk", lambda ns: (US, ns)), 32, 31, 31, 32),
    ("vsync_setup", "aat2400", both_clocks, -24, -23, 23, 24),
    ("vsync_hold", "aat2400", both_clocks, 24, 23, 23, 24),
]


@pytest.mark.parametrize(("rule", "part", "stimulus", "good", "bad", "measured", "limit"), CASES)
def test_rule(rule, part, stimulus, good, bad, measured, limit):
    kept = stimulus(good).check(part)
    assert (kept.violations, kept.not_checked) == ([], {})
    assert rule in kept.passed

    broken = stimulus(bad).check(part)
    assert {(each.rule, each.measured, each.limit) for each in broken.violations} == {(rule, measured, limit)}
    assert rule not in broken.passed

    for ns in good, bad:
        coarse = stimulus(ns).check(part, sample_ns=300 * MS)
        assert "finer than the sample period" in coarse.not_checked[rule]
        assert rule not in [*coarse.passed, *coarse.broken]


@pytest.mark.parametrize(
    ("low_us", "verdict"), [(70, "passed"), (75, "not_checked"), (78, "not_checked"), (80, "broken")]
)
def test_a_time_is_judged_only_beyond_the_sampling_error(low_us, verdict):
    report = Wire().send(2, low=low_us * US, high=10 * US).check("aat3131", 4 * US, slow_edges=True)
    assert [
        each for each in ("passed", "not_checked", "broken") if "low_too_long" in getattr(report, each)
    ] == [verdict]


@pytest.mark.parametrize(("wait_us", "verdict"), [(900, "broken"), (998, "not_checked")])
def test_a_wait_that_the_model_judges_gets_the_sampling_error_too(wait_us, verdict):
    bus = I2C(led_sel=0).set("led_sel", 1, wait_us * US).write(5, 3)
    assert "too_soon_after_sel" in getattr(bus.check("aat2860", sample_ns=5 * US), verdict)


def test_the_capture_s_ends_are_not_edges():
    assert not Wire(1, lead=10).send(3).pulses(2).wait(US).off(100 * US).check("aat2803").broken
    assert not Wire(0, lead=100 * US).pulses(3).wait(100 * US).check("aat2803").broken


def test_i2c_timing_is_judged_only_on_writes_to_the_chip():
    assert not I2C().send(0x4A, 1, hold=100).send(0xC0, hold=100).check("aat2860").broken
    assert "sda_hold" in I2C().send(0xC0, nack=0, hold=100).check("aat2860").broken


def test_spi_framing():
    assert SPI().send(0xA0, 0, 0, bits=21).check("aat2400").broken == {"spi_word_size": 1}
    assert SPI(sclk=1).send(0xA0, 0, 0).check("aat2400").broken == {"spi_mode": 1}


def test_vsync_is_free_while_every_sink_is_known_to_be_off():
    waves = SPI(vsync=0).wave("vsync", 3, MS, MS).wait(100 * MS)
    assert not waves.check("aat2400", from_reset=True).broken
    assert list(waves.check("aat2400").broken) == ["vsync_rate"]
