"""The AAT2400's faults, heat, wiring options and standby."""

from itertools import pairwise

import pytest
from safety_scenes import ROUNDING_MA, settled_peak

import rig
from aatbench import chips

FULL_MA = 1024 * 600 / 10_200
FAULT = {"fault": 22}
EN = {"en": 21}
LIGHT_ALL = "for light in chip: light.set_ma(30)"


def near(ma):
    """Within one step of GS."""
    return pytest.approx(ma, abs=0.02)


def faults(pico, call="chip.faults()"):
    return pico.eval(f"[(fault.kind, fault.channel) for fault in {call}]")


def levels(model):
    return [model.ma(output) for output in model.outputs]


def word(model, base, channel):
    registers = model.registers
    return registers[base + 4 * channel] | registers[base + 4 * channel + 2] << 8


def wire(pico, bus, pins, options="peak_ma=61", **model):
    """For a bus that `rig` cannot make."""
    wired = pico.circuit.connect("chip", chips.AAT2400(10_200, **model), **rig.SPI_PINS, **pins)
    rig.make(pico, "bus", "AAT2400Bus", f"{rig.SPI}, Pin(17), {bus}")
    rig.make(pico, "chip", "AAT2400", f"bus, 10_200, {options}")
    return wired


# Faults.


@pytest.mark.parametrize("unused_bits", [0x00, 0xFF])
def test_open_on_each_channel(fake, unused_bits):
    model = rig.aat2400(fake, unused_bits=unused_bits)
    fake.exec(LIGHT_ALL)
    for channel in range(16):
        model.inject.open(channel)
        assert faults(fake) == [("open", channel)]
        model.inject.heal(channel)
    assert faults(fake) == []


def test_undefined_codes_are_unknown(fake):
    model = rig.aat2400(fake)
    model.inject.undefined_fault(6)
    model.inject.undefined_temperature(1)
    assert faults(fake) == [("unknown", 6), ("unknown", None)]


def test_masks(fake):
    model = rig.aat2400(fake)
    fake.exec("chip[2].set(1); chip[13].set(1); chip[14].set(1)")
    for channel in 2, 14:
        model.inject.open(channel)
    model.inject.short(13)
    fake.advance(12)
    assert faults(fake) == [("open", 2), ("open", 14)]
    fake.exec("chip[13].set_report(short=True); chip[2].set_report(open=False)")
    assert faults(fake) == [("short", 13), ("open", 14)]
    fake.exec("chip.set_report(open=False, short=True)")
    assert faults(fake) == [("short", 13)]
    fake.exec("chip.set_report(open=False)")
    assert faults(fake) == []


@pytest.mark.parametrize("die", [0, 1])
@pytest.mark.parametrize("hot", [True, False])
def test_warning_level_pulls_fault_low_if_asked(fake, die, hot):
    model = rig.aat2400(fake, pins=FAULT)
    fake.exec(f"chip.set_report(hot={hot})")
    model.inject.temperature(125, die)
    assert fake.eval("Pin(22).value()") == (not hot)
    assert fake.eval("[tuple(fault) for fault in chip.faults()]") == [("hot", None, f"AAT240{die}")]


def test_callback_gets_the_chip_at_fault_and_may_set_it(fake):
    rig.aat2400(fake, pins=FAULT)
    model = rig.aat2400(fake, name="other", bus=None, address=9, pins=FAULT)
    fake.exec("""
seen = []
def on_fault(at, faults):
    seen.append((at is other, faults[0].kind, faults[0].channel))
    at.off()
bus.on_fault(on_fault); other[4].set_ma(9); other[5].set_ma(9)
""")
    model.inject.open(4)
    fake.advance(3)
    assert fake.eval("seen") == [(True, "open", 4)]
    assert (model.ma("cs6"), fake.output) == (0, "")


def test_callback_without_sdo(fake):
    model = rig.aat2400(fake, bus="sdo=False", pins=FAULT)
    fake.exec("seen = []; bus.on_fault(lambda *got: seen.append(got)); chip[0].set_ma(9)")
    model.inject.temperature(150)
    fake.advance(1)
    assert fake.eval("seen, chip[0].ma") == ([(None, [])], None)


def test_missing_chip_does_not_hide_the_fault_of_another(fake):
    gone = rig.aat2400(fake, name="gone", pins=FAULT)
    model = rig.aat2400(fake, bus=None, address=1, pins=FAULT)
    fake.exec("seen = []; bus.on_fault(lambda at, faults: seen.append(at is chip)); chip[0].set_ma(9)")
    gone.inject.unplug()
    model.inject.temperature(150)
    fake.advance(2)
    assert fake.eval("True in seen, chip[0].ma") == (True, None)


@pytest.mark.parametrize(
    ("code", "cure"), [("bus.on_fault(print)", "fault="), ("bus.standby()", "en=")], ids=["FAULT", "EN"]
)
def test_feature_without_its_pin_is_refused(fake, code, cure):
    rig.aat2400(fake)
    with pytest.raises(ValueError, match=cure):
        fake.exec(code)


# The short test.


@pytest.mark.parametrize("bus", ["vsync_hz=55", "", "vsync_hz=250"])
def test_short_test_finds_shorts_and_restores_all(fake, bus):
    model = rig.aat2400(fake, options="peak_ma=30", bus=bus)
    fake.exec("chip[1].set_ma(0.1); chip[2].set_limit_ma(3); chip.stagger(); chip.set_report(open=False)")
    registers = model.registers
    for channel in 0, 1, 2, 15:
        model.inject.short(channel)
    assert faults(fake, "chip.test_shorts()") == [("short", 0), ("short", 1), ("short", 2), ("short", 15)]
    assert model.registers == registers
    assert model.peak_sink_ma() <= 30
    assert settled_peak(model, "cs3", 0) <= 3
    assert fake.eval("chip[1].ma") == near(0.1)


def test_short_test_leaves_unused_and_forbidden_channels_dark(fake):
    model = rig.aat2400(fake, options="peak_ma=30, channels=[0, 1]")
    fake.exec("chip[1].set_limit_ma(0)")
    assert faults(fake, "chip.test_shorts()") == [("unknown", 1)]
    assert [channel for channel in range(16) if model.peak_sink_ma(channel)] == [0]


def test_short_test_does_not_flood_the_fault_callback(fake):
    model = wire(fake, "vsync_in=Pin(20), fault=Pin(22)", FAULT | {"vsync": 20}, vsync_hz=250)
    fake.exec("bus.on_fault(lambda chip, faults: None)")
    model.inject.short(3)
    assert fake.exec("print([fault.channel for fault in chip.test_shorts()])") == "[3]\n"


# Heat.


@pytest.mark.parametrize("die", [0, 1])
@pytest.mark.parametrize("pins", [{}, FAULT], ids=["polled", "FAULT pin"])
def test_overheating_and_sync(fake, die, pins):
    model = rig.aat2400(fake, options="peak_ma=30", pins=pins)
    fake.exec("chip[0].set_ma(9); chip[15].set_ma(20); chip.stagger()")
    registers = model.registers
    model.inject.temperature(150, die)
    fake.advance(1)
    if not pins:
        assert faults(fake) == [("overheated", None)]
    assert fake.eval("chip[0].ma, chip[15].ma") == (None, None)
    for code in "chip.sync()", "chip[0].set_ma(5)":
        with pytest.raises(OSError, match=f"AAT240{die} has overheated"):
            fake.exec(code)
    model.inject.temperature(25, die)
    fake.exec("chip.sync()")
    assert model.registers == registers
    assert fake.eval("chip[0].ma") == near(9)
    assert model.peak_sink_ma() <= 30


def test_overheating_behind_an_open_string_is_noticed(fake):
    """The open string already holds FAULT low, so the heat makes no edge."""
    model = rig.aat2400(fake, pins=FAULT)
    fake.exec("chip[0].set_ma(9); chip[1].set_ma(9)")
    model.inject.open(1)
    fake.advance(2)
    model.inject.temperature(150)
    fake.advance(1100)
    assert fake.eval("chip[0].ma") is None


def test_off_works_while_overheated(fake):
    model = rig.aat2400(fake)
    fake.exec("chip[0].set_ma(9); chip[15].set_ma(9)")
    model.inject.temperature(150, 1)
    fake.exec("chip.off()")
    model.inject.temperature(25, 1)
    fake.exec("chip.sync()")
    assert levels(model) == [0] * 16


@pytest.mark.parametrize(("derate", "hot_ma"), [(None, 20), (0.5, 10), (0, 0)])
def test_derating_follows_the_warning_level(fake, derate, hot_ma):
    model = rig.aat2400(fake, options=f"peak_ma=61, derate={derate}", pins=FAULT)
    fake.exec("chip[0].set_ma(20); chip[8].set_ma(20)")
    model.inject.temperature(125, 1)
    fake.advance(2)
    assert (model.ma("cs1"), model.ma("cs9")) == (near(20), pytest.approx(hot_ma, abs=0.1))
    assert fake.eval("chip[8].ma") == pytest.approx(model.ma("cs9"), abs=ROUNDING_MA)
    model.inject.temperature(25, 1)
    fake.advance(2)
    assert model.ma("cs9") == near(20)


def test_sync_ends_derating_once_the_chip_has_cooled(fake):
    model = rig.aat2400(fake, options="peak_ma=61, derate=0.5")
    fake.exec("chip[0].set_ma(20)")
    model.inject.temperature(150)
    fake.exec("chip.faults()")
    model.inject.temperature(25)
    fake.exec("chip.sync()")
    assert model.ma("cs1") == near(20)


# Wiring.


@pytest.mark.parametrize("unused_bits", [0x00, 0xFF, 0x0A, 0x03])
@pytest.mark.parametrize("step", [1, 2])
def test_burst_step_is_found_with_the_sinks_off(fake, step, unused_bits):
    model = rig.aat2400(fake, burst_step=step, unused_bits=unused_bits)
    assert model.peak_sink_ma() == 0
    assert fake.eval("chip.status()['burst_step']") == step
    fake.exec("for n in range(16): chip[n].set_ma(n)\nchip.sync()")
    assert levels(model) == near(list(range(16)))


@pytest.mark.parametrize(("step", "bus"), [(1, ""), (2, ""), (1, "burst_step=1"), (2, "burst_step=2")])
def test_without_sdo(fake, step, bus):
    model = rig.aat2400(fake, bus=f"sdo=False, {bus}", burst_step=step)
    fake.exec("chip[0].set_ma(3); chip[15].set_ma(50); chip.stagger()")
    assert levels(model) == near([3] + [0] * 14 + [50])
    assert not any(command.text.startswith("read") for command in model.commands)
    assert any("bytes" in command.text for command in model.commands) == bool(bus)
    for code in "chip.faults()", "chip.test_shorts()", "bus.scan()", "chip[0].read_back()":
        with pytest.raises(ValueError, match="needs SDO"):
            fake.exec(code)


def test_torn_values_stay_legal_and_never_overshoot(fake):
    model = rig.aat2400(fake, bus="sdo=False")
    values = [4, 0x0FF, 0x100, 0x0FF, 0xF01, 0x005, 0xFFB, 0xEFF, 0xF00, 0x101, 4]
    fake.exec("chip[0].set_gray(4)")
    for old, new in pairwise(values):
        since_ns = fake.now_ns
        fake.exec(f"chip[0].set_gray({new}); chip[0].set_delay({new})")
        assert (word(model, 0x40, 0), word(model, 0x80, 0)) == (new, new)
        assert model.peak_ma("cs1", since_ns) == pytest.approx(FULL_MA * max(old, new) / 4096)


def test_scan(fake):
    fitted = {0: 10_200, 6: (10_200, None), 15: (None, 10_200)}
    for address, rset in fitted.items():
        fake.circuit.connect(str(address), chips.AAT2400(rset, address=address), **rig.SPI_PINS)
    rig.aat2400_bus(fake)
    assert fake.eval("bus.scan()") == {0: ("AAT2400", "AAT2401"), 6: ("AAT2400",), 15: ("AAT2401",)}
    for model in fake.circuit.models.values():
        assert all(command.text.startswith("read") for command in model.commands)


@pytest.mark.parametrize(("rset", "fitted", "absent"), [((10_200, None), 7, 8), ((None, 10_200), 8, 7)])
def test_either_chip_alone(fake, rset, fitted, absent):
    model = rig.aat2400(fake, rset)
    fake.exec(f"chip[{fitted}].set_ma(9)")
    model.inject.short(fitted)
    assert faults(fake, "chip.test_shorts()") == [("short", fitted)]
    assert levels(model)[fitted] == near(9)
    with pytest.raises(ValueError, match="not in use"):
        fake.exec(f"chip[{absent}]")


@pytest.mark.parametrize(
    ("address", "straps"),
    [(1, "ADDR1 to VCC, ADDR0 open"), (6, "ADDR1 open, ADDR0 to SDI"), (15, "ADDR1 to GND, ADDR0 to GND")],
)
def test_missing_chip_names_its_address_and_straps(fake, address, straps):
    rig.aat2400(fake)
    with pytest.raises(OSError, match=rf"address {address} \({straps}\)"):
        fake.exec(f"AAT2400(bus, 10_200, peak_ma=20, address={address})")


def test_missing_half_is_named(fake):
    fake.circuit.connect("chip", chips.AAT2400((10_200, None)), **rig.SPI_PINS)
    rig.aat2400_bus(fake)
    with pytest.raises(OSError, match="no AAT2401 answers"):
        rig.make(fake, "chip", "AAT2400", "bus, 10_200, peak_ma=20")


@pytest.mark.parametrize(
    "code", ["chip[0].set_ma(5)", "chip.faults()", "chip.test_shorts()", "chip.sync()", "chip[0].read_back()"]
)
def test_chip_that_goes_missing_is_an_error(fake, code):
    model = rig.aat2400(fake)
    fake.exec("chip[0].set_ma(9)")
    model.inject.unplug()
    with pytest.raises(OSError, match="address 0"):
        fake.exec(code)
    assert fake.eval("chip[0].ma") is None
    model.inject.plug()
    fake.exec("chip.sync()")
    assert model.ma("cs1") == near(9)


def test_chip_whose_registers_are_zero_is_not_missing(fake):
    rig.aat2400(fake, unused_bits=0)
    fake.exec("chip[0].set_dot(0); chip[0].set_delay(256); chip.set_report(short=True)")
    assert faults(fake) == []


def test_standby_and_wake(fake):
    first = rig.aat2400(fake, 6040, "peak_ma=30", pins=EN)
    second = rig.aat2400(fake, name="other", bus=None, address=1, pins=EN)
    fake.exec("chip[0].set_ma(9); other[15].set_ma(20); chip.stagger()")
    registers = first.registers, second.registers
    fake.exec("bus.standby()")
    assert fake.eval("Pin(21)(), chip[0].ma, other[15].ma") == (0, 0, 0)
    assert levels(first) + levels(second) == [0] * 32
    fake.exec("bus.wake()")
    assert (first.registers, second.registers) == registers
    assert first.peak_sink_ma() <= 30


def test_changes_in_standby_hold_after_it(fake):
    model = rig.aat2400(fake, pins=EN)
    fake.exec(f"{LIGHT_ALL}\nbus.standby(); chip[0].set_limit_ma(2); chip[1].off()")
    assert fake.eval("Pin(21)()") == 0
    fake.exec("bus.wake()")
    assert levels(model)[:3] == near([2, 0, 30])


def test_off_lowers_en_only_when_every_chip_is_dark(fake):
    rig.aat2400(fake, pins=EN)
    model = rig.aat2400(fake, name="other", bus=None, address=1, pins=EN)
    fake.exec("chip[0].set_ma(9); other[0].set_ma(9); chip.off()")
    assert model.ma("cs1") == near(9)
    assert fake.eval("other.off(), Pin(21)()") == (None, 0)


@pytest.mark.parametrize(
    ("bus", "model"),
    [
        ("gsclk_out=Pin(14)", {}),
        ("gsclk_out=Pin(14), vsync_hz=250", {}),
        ("gsclk_out=Pin(14), gsclk_hz=240_000", {}),
        ("gsclk_hz=1_000_000", {"gsclk_hz": 1_000_000}),
    ],
)
def test_gsclk(fake, bus, model):
    model = wire(fake, f"vsync_out=Pin(20), {bus}", {"vsync": 20, "gsclk": 14}, **model)
    fake.advance(20)
    for code in "set_ma(10)", "set(1)", "set_gray(1)":
        ma = fake.eval(f"chip[0].{code}")
        assert model.ma("cs1") == pytest.approx(ma, rel=0.005, abs=ROUNDING_MA)
    assert ma < 0.04


def test_watched_vsync_at_another_rate_than_gsclk_expects(fake):
    """The duty is GS × VSYNC / GSCLK, so twice the stated VSYNC would give twice the current."""
    pins = {"vsync": 20, "gsclk": 14}
    model = wire(fake, "vsync_in=Pin(20), gsclk_out=Pin(14)", pins, vsync_hz=240)
    fake.exec("chip[0].set_limit_ma(10)\ntry:\n    chip[0].set(1)\nexcept OSError:\n    pass")
    assert model.peak_ma("cs1") <= 10 + ROUNDING_MA


@pytest.mark.parametrize(("hz", "message"), [(None, "no VSYNC"), (40, "55 to 250"), (300, "55 to 250")])
def test_no_sink_is_enabled_on_a_bad_vsync(fake, hz, message):
    model = wire(fake, "vsync_in=Pin(20)", {"vsync": 20}, vsync_hz=hz)
    for code in "chip[0].set_ma(5)", "chip.test_shorts()":
        with pytest.raises(OSError, match=message):
            fake.exec(code)
    assert model.peak_sink_ma() == 0


def test_parallel_channels_are_one_light(fake):
    model = rig.aat2400(fake, options="peak_ma=90, parallel=[[0, 1, 9]]")
    assert fake.eval("chip[0] is chip[9], len(list(chip))") == (True, 14)
    fake.exec("chip[1].set_ma(75)")
    assert [levels(model)[channel] for channel in (0, 1, 2, 9)] == near([25, 25, 0, 25])
    fake.exec("chip[9].set_limit_ma(30); chip.stagger()")
    since_ns = fake.now_ns
    fake.exec("chip.test_shorts()")
    assert sum(settled_peak(model, output, since_ns) for output in ("cs1", "cs2", "cs10")) <= 30 + ROUNDING_MA
    assert sum(model.peak_sink_ma(channel) for channel in (0, 1, 9)) <= 90
    assert len({word(model, 0x80, channel) for channel in (0, 1, 9)}) == 1


@pytest.mark.parametrize("channels", [list(range(16)), [0, 5, 9]])
def test_stagger_spreads_the_delays_evenly(fake, channels):
    model = rig.aat2400(fake, options=f"peak_ma=61, channels={channels}")
    fake.exec(f"{LIGHT_ALL}\nchip.stagger()")
    delays = [word(model, 0x80, channel) for channel in channels]
    gaps = [later - earlier for earlier, later in pairwise([*delays, delays[0] + 4096])]
    assert gaps == pytest.approx([4096 / len(channels)] * len(channels), abs=1)
    assert [levels(model)[channel] for channel in channels] == near([30] * len(channels))


@pytest.mark.parametrize("channel", [0, 9])
@pytest.mark.parametrize("die", [0, 1])
def test_a_set_never_claims_a_current_that_heat_has_ended(fake, die, channel):
    model = rig.aat2400(fake)
    fake.exec(f"chip[{channel}].set_ma(10)")
    model.inject.temperature(150, die)
    fake.exec(f"try:\n    chip[{channel}].set_ma(20)\nexcept OSError:\n    pass")
    assert (fake.eval(f"chip[{channel}].ma") or 0) == near(levels(model)[channel])
