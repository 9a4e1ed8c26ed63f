import driver_tables as tables
import pytest
from driver_helpers import driver, groups

import rig
from aatbench import chips

MEQS, ON = 0x40, 0x20  # Table 3


@pytest.mark.parametrize("variant", range(1, 7))
def test_each_row_lights_the_whole_backlight(fake, variant):
    model = rig.aat2860(fake, variant)
    main = driver(fake).main
    for code, ma in enumerate(tables.AAT2860):
        assert main.set_ma(ma, exact=True) == ma
        assert groups(model) == (ma, ma)
        assert model.registers[2] == MEQS | ON | code
    main.off()
    assert [change.ma for change in model.changes if change.output == "main"] == [*tables.AAT2860, 0]
    assert {change.output for change in model.changes} == {"main", "sub"}


@pytest.mark.parametrize("variant", range(1, 7))
@pytest.mark.parametrize(("name", "register", "other"), [("main", 2, "sub"), ("sub", 3, "main")])
def test_each_row_lights_one_group_of_a_split_chip(fake, variant, name, register, other):
    model = rig.aat2860(fake, variant, "split=True")
    getattr(driver(fake), other).set_ma(7)
    light = getattr(driver(fake), name)
    for code, ma in enumerate(tables.AAT2860):
        assert light.set_ma(ma, exact=True) == model.ma(name) == ma
        assert model.registers[register] == ON | code
    light.off()
    assert model.ma(name) == 0
    assert [change.ma for change in model.changes if change.output == other] == [7]


@pytest.mark.parametrize("tied_high", [False, True])
@pytest.mark.parametrize("levels", [(3, 0), (0, 3), (3, 20), (20, 3)])
def test_a_split_chip_comes_back_from_off_with_no_glitch(fake, tied_high, levels):
    model = rig.aat2860(fake, options="split=True", tied_high=tied_high)
    fake.exec("chip.set_ma(main=31, sub=31); chip.off()")
    assert groups(model) == (0, 0)
    start = fake.now_ns + 1
    assert driver(fake).set_ma(main=levels[0], sub=levels[1]) == groups(model) == levels
    assert (model.peak_ma("main", start), model.peak_ma("sub", start)) == levels


def test_another_address_and_the_other_i2c_block(fake):
    model = fake.circuit.connect("chip", chips.AAT2860(1, address=0x34), sda=14, scl=15)
    i2c = "I2C(1, sda=Pin(14), scl=Pin(15))"
    rig.make(fake, "chip", "AAT2860", f"{i2c}, 1, led_sel=None, ldo_sel=None, address=0x34")
    assert driver(fake).main.set_ma(12) == model.ma("main") == 12


def test_no_ack_lists_the_addresses_that_answer(fake):
    with pytest.raises(OSError, match=r"AAT2860-2: no ACK at 0x60.*answer: 0x34.*address="):
        rig.aat2860(fake, address=0x34)
    assert fake.level(6) == 0  # LED_SEL


def test_a_plain_i2c_write_breaks_the_sda_hold(fake):
    model = fake.circuit.connect("chip", chips.AAT2860(1), sda=8, scl=9)
    fake.exec(f"from machine import I2C, Pin\n{rig.I2C}.writeto(0x60, bytes((2, 0x40)))")
    assert [broken.rule for broken in model.violations] == ["sda_hold"]
    model.violations.clear()


@pytest.mark.parametrize(
    "meddling",
    [
        rig.I2C,
        "I2C(0, freq=100_000)",
        "I2C(0).scan()",
        "freq(48_000_000)",
        "freq(200_000_000)",
        f"{rig.I2C}; freq(200_000_000)",
        f"freq(48_000_000); {rig.I2C}",
        f"freq(250_000_000); {rig.I2C}",
        "I2C(0, freq=100_000); chip.main.set_ma(9); freq(250_000_000)",
    ],
)
def test_the_sda_hold_is_met_after_other_code_changes_the_bus(fake, meddling):
    model = rig.aat2860(fake)
    fake.exec(f"from machine import freq\nchip.main.set_ma(5)\n{meddling}\nchip.main.set_ma(10)")
    assert model.ma("main") == 10
    assert model.violations == []


def test_a_bus_that_was_set_too_fast_is_refused_until_it_is_slowed(fake):
    model = rig.aat2860(fake)
    main = driver(fake).main
    main.set_ma(5)
    fake.exec("I2C(0, freq=1_000_000)")
    with pytest.raises(ValueError, match=r"I2C at \d+ Hz is too fast.*freq=400000"):
        main.set_ma(10)
    assert main.ma == model.ma("main") == 5
    fake.exec(rig.I2C)
    assert main.set_ma(10) == model.ma("main") == 10


@pytest.mark.parametrize("verb", ["off", "deinit"])
def test_led_sel_darkens_the_chip_when_the_bus_has_become_too_fast(fake, verb):
    model = rig.aat2860(fake)
    fake.exec("chip.main.set_ma(31); I2C(0, freq=1_000_000)")
    getattr(driver(fake), verb)()
    assert model.ma("main") == 0


@pytest.mark.parametrize("byte", [1, 2, 3])
def test_a_refused_byte_leaves_the_wanted_level_for_sync(fake, byte):
    model = rig.aat2860(fake)
    chip = driver(fake)
    chip.main.set_ma(5)
    model.inject.nack(byte)
    with pytest.raises(OSError, match=r"AAT2860-2: no ACK for .*check.* the pull-ups"):
        chip.main.set_ma(10)
    assert (chip.main.ma, chip.main.brightness) == (None, None)
    chip.sync()
    assert chip.main.ma == model.ma("main") == 5
