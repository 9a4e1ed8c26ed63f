from dataclasses import replace

import pytest
from model_stimuli import I2C, I2C_AT_THE_LIMITS, MS, US

from aatbench.chips import AAT2860, Command, VoltChange

RESET = {0: 0x00, 1: 0x00, 2: 0x40, 3: 0x00, 4: 0xC3, 5: 0x03}
# fmt: off
BACKLIGHT_MA = [31, 30, 29, 28, 27, 26, 25, 24, 23, 22, 21, 20, 19, 18, 17, 16,
                15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0.5]
# fmt: on
VOLTS = [1.5, 1.6, 1.7, 1.8, 1.9, 2.0, 2.1, 2.2, 2.3, 2.4, 2.5, 2.6, 2.7, 2.8, 2.9, 3.0]
ONE_FLASH_MA = [600, 560, 520, 480, 440, 400, 360, 320, 280, 240, 200, 160, 120, 80, 40, 0]
TWO_FLASH_MA = [300, 280, 260, 240, 220, 200, 180, 160, 140, 120, 100, 80, 60, 40, 20, 0]


@pytest.fixture
def bus():
    return I2C(AAT2860(2))


def test_whole_backlight_table(bus):
    bus.write(3, 0x25)
    for code in range(32):
        bus.write(2, 0x60 | code)
    assert bus.write(2, 0x40).history("main") == bus.history("sub") == [*BACKLIGHT_MA, 0]


def test_split_backlight_table(bus):
    bus.write(2, 0x2C)
    for code in range(32):
        bus.write(3, 0x20 | code)
    assert bus.write(3, 0x00).history("sub") == [*BACKLIGHT_MA, 0]
    assert bus.history("main") == [19]


@pytest.mark.parametrize(
    ("ldo", "enable", "register", "shift"), [("ldo_a", 2, 0, 4), ("ldo_b", 4, 0, 0), ("ldo_c", 8, 1, 4)]
)
def test_regulator_table(bus, ldo, enable, register, shift):
    bus.write(1, enable)
    for code in range(16):
        bus.write(register, code << shift | (enable if register else 0))
    assert bus.model.volts(ldo) == 3.0
    bus.write(1, 0)
    assert [(change.output, change.volts) for change in bus.model.volt_changes] == [
        (ldo, v) for v in [*VOLTS, 0]
    ]


@pytest.mark.parametrize(
    ("variant", "flash", "torch"),
    [
        (2, ONE_FLASH_MA, [120, 80, 40, 0]),
        (3, ONE_FLASH_MA, [120, 80, 40, 0]),
        (4, TWO_FLASH_MA, [60, 40, 20, 0]),
    ],
)
def test_flash_and_torch_tables(variant, flash, torch):
    bus = I2C(AAT2860(variant))
    assert [bus.write(4, code).ma("torch", "flash") for code in range(4)] == [(ma, 0) for ma in torch]
    bus.set("fl_lvl", 1)
    assert [bus.write(4, code << 4).ma("torch", "flash") for code in range(16)] == [(0, ma) for ma in flash]


@pytest.mark.parametrize("variant", [1, 5, 6])
def test_variants_without_flash(variant):
    bus = I2C(AAT2860(variant)).write(4, 0).set("fl_lvl", 1)
    assert bus.model.outputs == ("main", "sub")
    assert bus.model.changes == []


@pytest.mark.parametrize(("code", "ms"), [(0, 2000), (1, 1000), (2, 500), (3, 5000)])
def test_safety_timer_ends_each_pulse(bus, code, ms):
    bus.write(4, code << 2 | 2)
    for _ in range(2):
        bus.set("fl_lvl", 1, 5000 * MS).set("fl_lvl", 0)
        start, end = [change for change in bus.model.changes if change.output == "flash"][-2:]
        assert (start.ma, end.t_ns - start.t_ns) == (600, ms * MS)
    assert bus.history("torch") == [40, 0, 40, 0, 40]
    assert bus.history("flash") == [600, 0, 600, 0]


def test_a_write_does_not_relight_a_flash_that_timed_out(bus):
    assert bus.write(4, 0x0B).set("fl_lvl", 1, 600 * MS).write(4, 0x0F).history("flash") == [600, 0]


def test_flash_needs_led_sel(bus):
    assert bus.set("led_sel", 0).set("fl_lvl", 1).ma("flash") == (0,)
    assert bus.set("led_sel", 1).ma("flash") == (120,)


@pytest.mark.parametrize(("code", "floor"), [(0, 0.48), (1, 0.97), (2, 1.94), (3, 2.90)])
def test_fade_runs_between_floor_and_level_in_a_second(bus, code, floor):
    bus.write(3, code << 6).write(5, 0x01).write(2, 0x6B)
    assert bus.ma("main", "sub") == (floor, floor)
    assert bus.wait(500 * MS).ma("main", "sub") == pytest.approx([(floor + 20) / 2] * 2)
    assert bus.wait(500 * MS - 1).model.ma("main") < 20
    assert bus.wait(1).ma("main") == (20,)
    assert bus.write(2, 0x75).ma("main") == (10,)
    assert bus.write(2, 0x55).wait(500 * MS).ma("main") == pytest.approx([(floor + 10) / 2])
    assert bus.wait(500 * MS).ma("main", "sub") == (0, 0)


def test_a_floor_above_the_level_shows(bus):
    bus.write(3, 0xC0).write(5, 0x00).write(2, 0x7F).wait(2000 * MS)
    assert (bus.model.peak_ma("main"), bus.model.ma("main")) == (2.9, 0.5)


def test_split_groups_fade_by_their_own_bit(bus):
    assert bus.write(5, 0x02).write(2, 0x2B).write(3, 0x2B).ma("main", "sub") == (20, 0.48)


def test_each_sel_pin_resets_and_guards_its_own_registers(bus):
    for register, value in enumerate([0xFF, 0x02, 0x20, 0x20, 0x00, 0x00]):
        bus.write(register, value)
    bus.set("led_sel", 0).write(2, 0x60)
    assert bus.model.registers == RESET | {0: 0xFF, 1: 0x02}
    assert bus.ma("main", "sub", "torch") == (0, 0, 0)
    bus.set("led_sel", 1, MS).write(2, 0x60).set("ldo_sel", 0)
    assert bus.model.registers == RESET | {2: 0x60}
    assert bus.model.volt_changes[-1] == VoltChange(bus.now, "ldo_a", 0)


def test_a_scan_finds_only_a_chip_that_is_awake_and_breaks_no_rule():
    bus = I2C(AAT2860(1, address=0x62), "led_sel", "ldo_sel")
    bit_banged = replace(I2C_AT_THE_LIMITS, sda_hold_ns=0)

    def scan():
        return [address for address in range(128) if bus.send(address << 1, timing=bit_banged) == [True]]

    assert scan() == []
    bus.set("ldo_sel", 1)
    assert scan() == [0x62]
    assert bus.broken == []


def test_other_traffic_reads_and_extra_bytes_change_nothing(bus):
    assert bus.send(0xC2, 0xC0, 2, 0x60) == [False] * 4
    assert bus.send(0xC1, 2, 0x60) == [False] * 3
    assert bus.send(0xC0, 0, 0x00, 0xFE) == [True] * 4
    assert bus.model.registers == RESET


def test_a_write_is_labelled(bus):
    assert bus.write(2, 0x6C).model.commands == [Command(0, 75 * US, "REG2 = 6Ch")]


@pytest.mark.parametrize("n", [1, 2, 3])
def test_a_nack_loses_one_write(bus, n):
    bus.model.inject.nack(after_bytes=3 + n)
    bus.write(2, 0x6C)
    assert bus.send(0xC0, 2, 0x60) == [True] * (n - 1) + [False] * (4 - n)
    assert bus.write(2, 0x7D).history("main") == [19, 2]


@pytest.mark.parametrize(("n", "landed", "ma"), [(3, False, 0), (3, True, 19), (2, True, 0)])
def test_a_time_out_is_raised_once(bus, n, landed, ma):
    bus.model.inject.timeout(after_bytes=n, landed=landed)
    with pytest.raises(TimeoutError):
        bus.write(2, 0x6C)
    assert bus.ma("main") == (ma,)
    assert bus.write(2, 0x7D).ma("main") == (2,)
    assert bus.broken == []


def test_power_cycle_and_unplugging_lose_everything(bus):
    bus.write(2, 0x6C).write(1, 0x02).model.inject.power_cycle()
    assert (bus.model.registers, bus.model.ma("main"), bus.model.volts("ldo_a")) == (RESET, 0, 0)
    bus.write(2, 0x6C).set("fl_lvl", 1).model.inject.unplug()
    assert bus.send(0xC0, 2, 0x6C) == [False] * 3
    assert bus.ma("main", "flash") == (0, 0)
    bus.model.inject.plug()
    assert bus.write(2, 0x7D).ma("main") == (2,)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: AAT2860(7), "1 to 6"),
        (lambda: AAT2860(1, address=0xC0), "0x7F"),
        (lambda: AAT2860(1).volts("ldo_d"), "ldo_a, ldo_b, ldo_c"),
        (lambda: AAT2860(1).inject.nack(after_bytes=0), "counts from 1"),
    ],
)
def test_mistakes_name_what_is_allowed(mistake, message):
    with pytest.raises(ValueError, match=message):
        mistake()
