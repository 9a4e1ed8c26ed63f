"""The AAT2860's regulators, hardware fade and resets."""

from itertools import permutations

import intrude
import pytest
from safety_scenes import LDOS

import rig
from aatbench import chips

TABLE_2 = [(15 + code) / 10 for code in range(16)]
either_wiring = pytest.mark.parametrize("tied_high", [False, True], ids=["wired", "tied high"])


def history(model, ldo):
    return [change.volts for change in model.volt_changes if change.output == ldo]


def volts(model):
    return [model.volts(ldo) for ldo in LDOS]


def new_driver(pico, tied_high):
    pico.soft_reset()
    pins = "led_sel=None, ldo_sel=None" if tied_high else "led_sel=Pin(6), ldo_sel=Pin(7)"
    rig.make(pico, "chip", "AAT2860", f"{rig.I2C}, 2, {pins}")


def asleep_with_fl_lvl_high(pico):
    model = pico.circuit.connect("chip", chips.AAT2860(2), sda=8, scl=9, led_sel=6, ldo_sel=7, fl_lvl=10)
    rig.make(pico, "chip", "AAT2860", arguments := f"{rig.I2C}, 2, led_sel=Pin(6), ldo_sel=Pin(7)")
    pico.exec(f"make = lambda: type(chip)({arguments}); chip.off()")
    pico.drive(10, 1)
    return model


@either_wiring
@pytest.mark.parametrize("ldo", LDOS)
def test_each_voltage_is_in_place_before_the_enable(fake, ldo, tied_high):
    model = rig.aat2860(fake, tied_high=tied_high)
    for value in TABLE_2:
        assert fake.eval(f"chip.{ldo}.set_volts({value}), chip.{ldo}.volts") == (value, value)
        assert fake.eval(f"chip.{ldo}.off(), chip.{ldo}.volts") == (None, 0)
    assert history(model, ldo) == [level for value in TABLE_2 for level in (value, 0)]


@either_wiring
@pytest.mark.parametrize("order", list(permutations(LDOS)), ids=" ".join)
def test_one_regulator_never_disturbs_another(fake, order, tied_high):
    model = rig.aat2860(fake, tied_high=tied_high)
    for shift in 0, 1:
        for index, ldo in enumerate(order):
            fake.exec(f"chip.{ldo}.set_volts({TABLE_2[3 + 5 * index + shift]})")
    for ldo in order:
        fake.exec(f"chip.status(); chip.{ldo}.off()")
        fake.advance(250)
    for index, ldo in enumerate(order):
        assert history(model, ldo) == [TABLE_2[3 + 5 * index], TABLE_2[4 + 5 * index], 0]


@pytest.mark.parametrize("value", [1.85, 2.99, 1.4, 3.1, -1.8, "float('nan')", "'1.8'", None, True])
def test_other_voltages_are_refused(fake, value):
    model = rig.aat2860(fake)
    with pytest.raises((ValueError, TypeError), match="ldo_a"):
        fake.exec(f"chip.ldo_a.set_volts(1.8); chip.ldo_a.set_volts({value})")
    assert history(model, "ldo_a") == [1.8]


def test_refusal_names_the_range_of_table_2(fake):
    rig.aat2860(fake)
    with pytest.raises(ValueError, match=r"1\.5 to 3\b"):
        fake.exec("chip.ldo_a.set_volts(3.3)")


@either_wiring
def test_regulators_are_left_alone(fake, tied_high):
    model = rig.aat2860(fake, tied_high=tied_high)
    fake.exec(
        "chip.ldo_b.set_volts(2.8); chip.main.set_ma(9); chip.off(); chip.reset_leds(); chip.torch.on()"
    )
    new_driver(fake, tied_high)
    assert model.ma("torch") == 0
    fake.exec("chip.main.on(); chip.sync(); chip.status(); chip.off()")
    assert fake.eval("chip.ldo_b.volts") is None
    fake.exec("chip.deinit()")
    assert history(model, "ldo_b") == [2.8]


@either_wiring
def test_first_set_keeps_its_own_supply_and_switches_the_others_off(fake, tied_high):
    model = rig.aat2860(fake, tied_high=tied_high)
    fake.exec("chip.ldo_a.set_volts(1.8); chip.ldo_b.set_volts(2.0); chip.ldo_c.set_volts(2.2)")
    new_driver(fake, tied_high)
    fake.exec("chip.ldo_a.set_volts(1.8)")
    assert history(model, "ldo_a") == [1.8]
    assert fake.eval("[chip.ldo_a.volts, chip.ldo_b.volts, chip.ldo_c.volts]") == volts(model) == [1.8, 0, 0]
    assert (max(history(model, "ldo_b")), max(history(model, "ldo_c"))) == (2.0, 2.2)


@either_wiring
def test_resets_are_independent(fake, tied_high):
    model = rig.aat2860(fake, tied_high=tied_high)
    fake.exec("chip.main.set_ma(9); chip.ldo_c.set_volts(3); chip.reset_ldos()")
    assert (model.ma("main"), volts(model)) == (9, [0, 0, 0])
    assert fake.eval("chip.main.ma, chip.ldo_c.volts") == (9, 0)

    fake.exec("chip.ldo_a.set_volts(2); chip.set_hardware_fade(main=True); chip.reset_leds()")
    assert (model.ma("main"), volts(model)) == (0, [2, 0, 0])
    assert fake.eval("chip.main.ma, chip.ldo_a.volts") == (0, 2)
    fake.exec("chip.main.set_ma(9)")
    assert model.ma("main") == 9


def test_resets_lower_their_pins(fake):
    rig.aat2860(fake)
    fake.exec("chip.ldo_a.set_volts(2); chip.reset_leds()")
    assert fake.eval("Pin(6)(), Pin(7)()") == (0, 1)
    fake.exec("chip.main.on(); chip.reset_ldos()")
    assert fake.eval("Pin(6)(), Pin(7)()") == (1, 0)


@pytest.mark.parametrize("floor", [0.48, 0.97, 1.94, 2.9])
def test_hardware_fade_runs_from_and_to_its_floor(fake, floor):
    model = rig.aat2860(fake)
    fake.exec(f"chip.set_hardware_fade(main=True, floor_ma={floor}); chip.main.set_ma(20)")
    assert model.ma("main") == floor
    fake.advance(1010)
    assert model.ma("main") == 20
    fake.exec("chip.main.off()")
    fake.advance(510)
    assert model.ma("main") == pytest.approx((20 + floor) / 2)
    fake.advance(510)
    assert (model.ma("main"), model.peak_ma("main")) == (0, 20)


def test_hardware_fade_of_one_group(fake):
    model = rig.aat2860(fake, options="split=True")
    fake.exec("chip.set_hardware_fade(main=False, sub=True); chip.set_ma(main=10, sub=10)")
    assert (model.ma("main"), model.ma("sub")) == (10, 0.48)


@pytest.mark.parametrize(("floor", "message"), [(1, "0.48, 0.97, 1.94 or 2.9"), (2.9, "limit of 2 mA")])
def test_floor_is_refused(fake, floor, message):
    rig.aat2860(fake)
    with pytest.raises(ValueError, match=message):
        fake.exec(f"chip.main.set_limit_ma(2); chip.set_hardware_fade(main=True, floor_ma={floor})")


def test_lowered_limit_lowers_the_floor(fake):
    model = rig.aat2860(fake)
    fake.exec("chip.set_hardware_fade(main=True, floor_ma=2.9); chip.main.set_limit_ma(1); chip.main.set(1)")
    fake.advance(1100)
    fake.exec("chip.main.off()")
    fake.advance(1100)
    assert model.peak_ma("main") == 1


@pytest.mark.parametrize("code", ["chip.main.off(); chip.main.set_limit_ma(5)", "chip.main.set_limit_ma(0)"])
def test_lowered_limit_cuts_a_fade_out(fake, code):
    model = rig.aat2860(fake)
    fake.exec(f"chip.main.set_ma(31); chip.set_hardware_fade(main=True); {code}")
    assert model.ma("main") <= fake.eval("chip.main.limit_ma")


@either_wiring
@pytest.mark.parametrize("code", ["chip.off()", "chip.deinit()", None], ids=["off", "deinit", "constructor"])
def test_darkening_does_not_wait_for_the_fade(fake, code, tied_high):
    model = rig.aat2860(fake, tied_high=tied_high)
    fake.exec("chip.main.set_ma(20); chip.set_hardware_fade(main=True)")
    fake.exec(code) if code else new_driver(fake, tied_high)
    assert (model.ma("main"), model.peak_ma("main")) == (0, 20)


def test_fade_comes_back_after_off(fake):
    model = rig.aat2860(fake)
    fake.exec("chip.set_hardware_fade(main=True, floor_ma=0.97); chip.off(); chip.main.set_ma(20)")
    assert model.ma("main") == 0.97


@pytest.mark.parametrize("byte", [1, 2, 3], ids=["address", "register", "data"])
@pytest.mark.parametrize(
    "code",
    [
        "chip.main.on()",
        "chip.main.fade(1, 50)",
        "chip.main.pattern([(0, 5), (1, 0)])",
        "chip.flash.arm(2, ma=40)",
        "chip.write_register(2, 0)",
        "chip.deinit(); make()",
    ],
)
def test_a_refused_first_write_does_not_lengthen_an_outside_flash(fake, code, byte):
    """A chip wakes with REG4 at 120 mA, and is given 1.5 ms for it."""
    model = asleep_with_fl_lvl_high(fake)
    model.inject.nack(byte)
    fake.exec(f"try: {code}\nexcept OSError as error: assert 'no ACK for' in str(error), error")
    fake.advance(20)
    assert "NACK" in [command.text for command in model.commands]
    (rose_ns, _), (fell_ns, level) = fake.circuit.edges[6][-2:]
    assert (level, fake.level(7), model.ma("flash")) == (0, 0, 0)
    assert fell_ns - rose_ns < 2_000_000


def test_a_refused_off_darkens_before_it_looks_for_the_reason(fake):
    model = rig.aat2860(fake)
    fake.exec("chip.main.set_ma(9)")
    model.inject.nack(1)
    start_ns = fake.now_ns
    with pytest.raises(OSError, match="the chip answers now"):
        fake.exec("chip.main.off()")
    assert model.ma("main") == 0
    assert model.changes[-1].t_ns - start_ns < 1_000_000


def test_ctrl_c_as_the_chip_wakes_leaves_no_outside_flash(fake):
    model = asleep_with_fl_lvl_high(fake)

    def press_once_awake(_):
        if fake.level(6):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        intrude.trace(fake, "chip.main.on()", press_once_awake)
    fake.advance(2)
    assert (fake.level(6), model.ma("flash")) == (0, 0)
