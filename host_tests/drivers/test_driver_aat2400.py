from contextlib import suppress
from itertools import pairwise

import driver_tables as tables
import pytest
from driver_helpers import driver
from driver_tables import aat2400_ma

import rig
from aatbench import chips

UA = 0.001  # the driver counts in whole µA


def held(model, channel):
    """A channel's registers, as the Register Summary lays them out."""
    registers, gs, dly = model.registers, 0x40 + 4 * channel, 0x80 + 4 * channel
    return {
        "gray": registers[gs] | registers[gs + 2] << 8,
        "dot": registers[2 * channel],
        "delay": registers[dly] | registers[dly + 2] << 8,
        "enabled": bool(registers[0xC0 + channel // 8 * 2] >> channel % 8 & 1),
    }


def load(light, gray, dot, delay, enabled):
    light.set_dot(dot)
    light.set_delay(delay)
    light.set_gray(gray)
    light.set_enabled(enabled)


def lit(model):
    return {channel for channel in range(16) if model.ma(f"cs{channel + 1}")}


def outside_vsync(pico, option, hz):
    """A chip and its bus, with VSYNC on GP20 from a source other than the Pico."""
    model = pico.circuit.connect("chip", chips.AAT2400(10_200, vsync_hz=hz), vsync=20, **rig.SPI_PINS)
    rig.make(pico, "bus", "AAT2400Bus", f"{rig.SPI}, Pin(17), {option}")
    rig.make(pico, "chip", "AAT2400", "bus, 10_200, peak_ma=61")
    return model


@pytest.mark.parametrize("burst_step", [1, 2])
def test_sixteen_addresses_on_one_bus(fake, burst_step):
    rig.aat2400_bus(fake)
    models = [rig.aat2400(fake, name=f"at{n}", bus=None, address=n, burst_step=burst_step) for n in range(16)]
    wanted = [
        {"gray": 300 + 250 * n, "dot": 99 + n, "delay": 4000 - 250 * n, "enabled": True} for n in range(16)
    ]
    for n in range(16):
        load(driver(fake, f"at{n}")[15 - n], **wanted[n])
    for n, model in enumerate(models):
        assert driver(fake, f"at{n}")[15 - n].read_back() == held(model, 15 - n) == wanted[n]
        assert lit(model) == {15 - n}


@pytest.mark.parametrize("burst_step", [1, 2])
@pytest.mark.parametrize("unused_bits", [0x00, 0xFF])
def test_every_channel_has_its_own_registers(fake, burst_step, unused_bits):
    model = rig.aat2400(fake, burst_step=burst_step, unused_bits=unused_bits)
    chip = driver(fake)
    wanted = [
        {"gray": 4 + 271 * n, "dot": 255 - 13 * n, "delay": 4091 - 269 * n, "enabled": n % 3 > 0}
        for n in range(16)
    ]
    for light, values in zip(chip, wanted, strict=True):
        load(light, **values)
    for n, values in enumerate(wanted):
        ma = aat2400_ma(dot=values["dot"], gray=values["gray"]) if values["enabled"] else 0
        assert chip[n].read_back() == held(model, n) == values
        assert model.ma(f"cs{n + 1}") == pytest.approx(ma)
        assert chip[n].ma == pytest.approx(ma, abs=UA)


@pytest.mark.parametrize("burst_step", [1, 2])
def test_gray_and_delay_reach_both_ends_and_cross_a_byte(fake, burst_step):
    model = rig.aat2400(fake, burst_step=burst_step)
    light = driver(fake)[9]
    for count in (4, 255, 256, 255, 4091, 4, 3840, 259):
        light.set_delay(count)
        assert light.set_gray(count) == pytest.approx(aat2400_ma(gray=count), abs=UA)
        assert held(model, 9) == {"gray": count, "dot": 255, "delay": count, "enabled": True}
    assert light.set_gray(0) == model.ma("cs10") == 0


def test_a_disabled_sink_keeps_its_gray(fake):
    model = rig.aat2400(fake)
    light = driver(fake)[3]
    ma = light.set_gray(1000)
    light.set_enabled(False)
    assert light.ma == model.sink_ma(3) == 0
    light.set_enabled(True)
    assert (light.ma, held(model, 3)["gray"]) == (ma, 1000)


def test_read_back_asks_the_chip(fake):
    model = rig.aat2400(fake)
    light = driver(fake)[0]
    light.set_gray(77)
    model.inject.power_cycle()
    assert light.read_back() == {"gray": 0x400, "dot": 0x7F, "delay": 0, "enabled": False}


def test_one_channel_changes_and_no_other_moves(fake):
    model = rig.aat2400(fake)
    chip = driver(fake)
    chip[0].set_ma(20)
    chip[8].set_ma(30)
    model.changes.clear()
    fake.exec("chip[1].set_ma(5); chip[1].set_dot(9); chip[1].set_delay(900); chip[1].set_enabled(False)")
    assert {change.output for change in model.changes} == {"cs2"}


def test_unused_channels_stay_off(fake):
    model = rig.aat2400(fake, options="peak_ma=61, channels=[0, 7, 12]")
    fake.exec("for light in chip: light.set(1)\nchip.sync()")
    assert lit(model) == {n for n in range(16) if model.peak_sink_ma(n)} == {0, 7, 12}


@pytest.mark.parametrize(("nominal", "rset"), tables.AAT2400_RSET.items())
def test_each_rset_of_the_datasheet_gives_its_full_scale(fake, nominal, rset):
    model = rig.aat2400(fake, rset, "peak_ma=102")
    assert driver(fake)[0].set(1) == pytest.approx(model.ma("cs1"), abs=UA)
    assert model.sink_ma(0) == pytest.approx(nominal, rel=0.005)


def test_each_chip_of_the_pair_has_its_own_rset(fake):
    model = rig.aat2400(fake, (6040, 15_400), "peak_ma=50")
    for n in (7, 8):
        assert driver(fake)[n].set_ma(25) == pytest.approx(model.ma(f"cs{n + 1}"), abs=UA)
        assert model.ma(f"cs{n + 1}") == pytest.approx(25, abs=0.013)
    assert (held(model, 7)["dot"], held(model, 8)["dot"]) == (125, 255)


@pytest.mark.parametrize(("rset", "fitted"), [((10_200, None), range(8)), ((None, 10_200), range(8, 16))])
def test_either_chip_may_be_fitted_alone(fake, rset, fitted):
    model = rig.aat2400(fake, rset)
    fake.exec("for light in chip: light.on()")
    assert lit(model) == set(fitted)


@pytest.mark.parametrize("peak_ma", [1, 20, 60, [5 + 6 * n for n in range(16)]])
def test_no_sink_is_ever_enabled_above_peak_ma(fake, peak_ma):
    model = rig.aat2400(fake, 6040, f"peak_ma={peak_ma}")
    chip = driver(fake)
    chip[0].set(1)
    model.inject.power_cycle()  # DOT goes back to 7Fh, which is 51 mA
    fake.exec("for light in chip: light.set(1)")
    for n, most in enumerate(peak_ma if isinstance(peak_ma, list) else [peak_ma] * 16):
        assert most - aat2400_ma(6040, dot=1) < model.peak_sink_ma(n) <= most


def test_a_limit_holds_for_register_values_too(fake):
    model = rig.aat2400(fake)
    light = driver(fake)[0]
    light.set_dot(51)
    light.set_gray(4000)
    light.set_enabled(False)
    light.set_limit_ma(12)
    light.set_dot(255)
    light.set_enabled(True)
    assert 11.98 < model.peak_ma("cs1") <= 12


@pytest.mark.parametrize(("rset", "missing"), [((10_200, None), "AAT2401"), ((None, 10_200), "AAT2400")])
def test_a_chip_that_does_not_answer_is_named(fake, rset, missing):
    fake.circuit.connect("chip", chips.AAT2400(rset, address=6), vsync=20, **rig.SPI_PINS)
    rig.aat2400_bus(fake)
    with pytest.raises(OSError, match=rf"no {missing} answers at address 6 \(ADDR1 open, ADDR0 to SDI\)"):
        rig.make(fake, "chip", "AAT2400", "bus, 10_200, peak_ma=20, address=6")


# The SPI bus.


@pytest.mark.parametrize("setting", ["baudrate=24_000_000", "polarity=1", "phase=1", "bits=16"])
def test_a_bus_that_other_code_has_changed_is_refused_until_it_is_put_back(fake, setting):
    model = rig.aat2400(fake)
    light = driver(fake)[0]
    before = light.set_gray(100)
    fake.exec(f"SPI(0).init({setting})")
    with pytest.raises(ValueError, match=r"SPI .*; use "):
        light.set_gray(200)
    assert (light.ma, held(model, 0)["gray"]) == (before, 100)
    fake.exec(rig.SPI)
    light.set_gray(200)
    assert held(model, 0)["gray"] == 200


@pytest.mark.parametrize("move", ["freq(125_000_000, 125_000_000)", "lightsleep(2)"])  # 12 MHz becomes 31.25
@pytest.mark.lengthy
def test_a_bus_whose_clock_has_moved_is_set_back_to_its_rate(both, move):
    model = rig.aat2400(both)
    both.exec("import aatled, umachine; panel = aatled.Panel([chip], 1, 1); panel.show(); panel.show()")
    for gray, call in enumerate(["panel.fill({}); panel.show()", "chip[0].set_gray({})"], 100):
        both.exec(f"umachine.{move}; {call.format(gray)}")
        assert (held(model, 0)["gray"], model.violations) == (gray, [])
        both.exec("umachine.freq(125_000_000); chip.sync()")
        assert "baudrate=12000000" in both.eval("repr(SPI(0))")


def test_en_darkens_the_chips_at_deinit_when_the_bus_has_become_too_fast(fake):
    model = rig.aat2400(fake, pins={"en": 21})
    fake.exec("chip[0].set(1); SPI(0).init(baudrate=24_000_000)")
    with suppress(ValueError):
        driver(fake, "bus").deinit()
    assert lit(model) == set()


# VSYNC.


def vsync_rates(pico, since_ns=0):
    rises = [t_ns for t_ns, level in pico.circuit.edges[20] if level and t_ns >= since_ns]
    return [1e9 / (later - earlier) for earlier, later in pairwise(rises)]


@pytest.mark.parametrize("cpu_mhz", [48, 125, 133, 200])
@pytest.mark.parametrize(("option", "hz"), [("", 120), ("vsync_hz=55", 55), ("vsync_hz=250", 250)])
def test_the_pico_makes_vsync(fake, cpu_mhz, option, hz):
    fake.exec(f"import machine; machine.freq({cpu_mhz}_000_000)")
    model = rig.aat2400(fake, bus=option)
    driver(fake)[0].set_gray(2048)
    fake.advance(100)
    assert vsync_rates(fake)[-4:] == pytest.approx([hz] * 4, rel=0.005)
    assert model.ma("cs1") == pytest.approx(aat2400_ma() / 2)


def test_vsync_regains_its_rate_after_the_cpu_clock_changes(fake):
    rig.aat2400(fake)
    fake.exec("import umachine; umachine.freq(48_000_000); chip[0].on()")
    fake.advance(60)
    assert vsync_rates(fake)[-3:] == pytest.approx([120] * 3, rel=0.005)


def test_deinit_stops_vsync_after_the_last_sink(fake):
    model = rig.aat2400(fake)
    fake.exec("chip[0].set(1); bus.deinit()")
    stopped = fake.now_ns
    fake.advance(100)
    assert lit(model) == set()
    assert vsync_rates(fake, stopped) == []


@pytest.mark.parametrize("hz", [55, 120, 250])
@pytest.mark.parametrize("option", ["vsync_in=Pin(20)", "vsync_external=True"])
def test_vsync_from_outside(fake, option, hz):
    model = outside_vsync(fake, option, hz)
    ma = driver(fake)[0].set_ma(10)
    fake.advance(50)
    assert model.ma("cs1") == pytest.approx(ma, abs=UA)
    assert fake.circuit.edges[20] == []


def test_wait_vsync_returns_just_after_a_watched_edge(fake):
    outside_vsync(fake, "vsync_in=Pin(20)", 100)
    fake.advance(3)
    driver(fake, "bus").wait_vsync()
    assert fake.now_ns % 10_000_000 < 200_000


class Deadline(chips.model.Model):
    """Ends a call that would never return."""

    def advance(self, t_ns):
        assert t_ns < 500_000_000, "the call is still running after half a second"


@pytest.mark.parametrize(
    ("hz", "message"),
    [
        (None, "no VSYNC on .*GPIO20"),
        (10, "no VSYNC|55 to 250"),
        (25, "no VSYNC|55 to 250"),
        (50, "(49|50) Hz; it must be 55 to 250"),
        (300, r"(29\d|30\d) Hz; it must be 55 to 250"),
    ],
)
def test_no_sink_is_enabled_on_a_watched_vsync_that_is_missing_or_out_of_range(fake, hz, message):
    model = outside_vsync(fake, "vsync_in=Pin(20)", hz)
    fake.circuit.connect("deadline", Deadline())
    try:
        with pytest.raises(OSError, match=message):
            driver(fake)[0].set_ma(10)
    finally:
        del fake.circuit.models["deadline"]
    assert driver(fake)[0].ma == model.peak_sink_ma() == 0
