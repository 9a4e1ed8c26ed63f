import pytest
from model_stimuli import MS, US, Wire

from aatbench.chips import AAT2803, AAT3104, AAT3131, Change, Command

# fmt: off
AAT3104_MA = {
    1: [30, 28, 26, 24, 22, 20, 18, 16, 14, 12, 10, 8, 6, 4, 2, 0.5],
    2: [31, 30, 29, 28, 27, 26, 25, 24, 23, 22, 21, 20, 19, 18, 17, 16,
        15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0.5],
}
AAT3131_MA = [
    (0, 0), (0.5, 0), (1.3, 0), (3.3, 0), (8.3, 0), (11.1, 0), (15, 0), (20, 0),
    (0, 1), (0.5, 1), (1.3, 1), (3.3, 1), (8.3, 1), (11.1, 1), (15, 1), (20, 1),
    (0, 15), (0.5, 15), (1.3, 15), (3.3, 15), (8.3, 15), (11.1, 15), (15, 15), (20, 15),
    (0, 30), (0.5, 30), (1.3, 30), (3.3, 30), (8.3, 30), (11.1, 30), (15, 30), (20, 30),
]
AAT2803_30_20_15_MA = [
    (30.0, 20.0, 15.0), (26.7, 17.8, 13.3), (23.8, 15.9, 11.9), (21.4, 14.3, 10.7),
    (19.0, 12.7, 9.5), (16.7, 11.1, 8.3), (15.2, 10.2, 7.6), (13.3, 8.9, 6.7),
    (11.9, 7.9, 6.0), (10.5, 7.0, 5.2), (9.5, 6.3, 4.8), (8.6, 5.7, 4.3),
    (7.6, 5.1, 3.8), (6.7, 4.4, 3.3), (6.2, 4.1, 3.1), (0, 0, 0),
]
AAT2803_LOW_MA = [
    (0, 0), (0, 0), (0, 0), (0, 0), (0, 0.05), (0, 0.5), (0, 1), (0, 2),
    (0.05, 0), (0.5, 0), (1, 0), (2, 0), (0.05, 0.05), (0.5, 0.5), (1, 1), (2, 2),
]
# fmt: on


@pytest.mark.parametrize("variant", AAT3104_MA)
def test_aat3104_table(variant):
    table = AAT3104_MA[variant]
    wire = Wire(AAT3104(variant)).send(*range(1, len(table) + 1))
    assert wire.history("main") == table
    assert wire.broken == []


def test_a_latch_and_a_shutdown_come_500_us_after_the_last_edge():
    wire = Wire(AAT3104(1)).edges(6).wait(500 * US - 1)
    assert wire.ma("main") == (0,)
    wire.wait(MS + 1).set("en_set", 0, 500 * US - 1)
    assert wire.ma("main") == (20,)
    wire.wait(MS)
    assert wire.model.changes == [Change(505_500, "main", 20), Change(2_005_500, "main", 0)]
    assert wire.model.commands == [Command(500, 5_500, "data 6"), Command(1_505_500, 2_005_500, "shutdown")]


def test_a_burst_that_ends_low_never_lights():
    wire = Wire(AAT3104(1)).edges(3).wait(US).shut_down().send(15)
    assert wire.history("main") == [2]
    assert wire.labels == ["cut short", "shutdown", "data 15"]


def test_the_first_edge_may_come_at_any_time_after_power_on():
    assert Wire(AAT3104(1)).wait(100 * US).send(1).broken == []


def test_additive_aat3104_steps_down_at_each_edge_until_shutdown():
    wire = Wire(AAT3104(1, additive=True)).send(3, 2).shut_down().send(2)
    assert wire.history("main") == [30, 28, 26, 24, 22, 0, 30, 28]


def test_aat3131_counts_each_edge_at_once_and_wraps():
    wire = Wire(AAT3131())
    assert [wire.edges(1).wait(200 * US).ma("main", "sub") for _ in range(64)] == AAT3131_MA * 2
    assert wire.broken == []


def test_aat3131_shows_the_currents_on_the_way():
    wire = Wire(AAT3131()).send(3)
    start = wire.now
    wire.send(31)
    assert wire.ma("main", "sub") == (0.5, 0)
    assert (wire.model.peak_ma("main", start), wire.model.peak_ma("sub", start)) == (20, 30)
    assert wire.shut_down().send(2).labels == [
        "+3 = address 3",
        "+31 = address 2",
        "shutdown",
        "+2 = address 2",
    ]


@pytest.mark.parametrize(("data", "column"), [(2, 0), (1, 1), (3, 2)])
def test_aat2803_scales(data, column):
    wire = Wire(AAT2803()).send(16, 20, data, 17, *range(1, 17))
    assert wire.history("main") == wire.history("sub") == [row[column] for row in AAT2803_30_20_15_MA]
    assert wire.broken == []


def test_aat2803_low_current_table():
    wire = Wire(AAT2803()).send(1, 20, 4, 21)
    assert [wire.send(data).ma("main", "sub") for data in range(1, 17)] == AAT2803_LOW_MA


def test_aat2803_groups_keep_their_rows_through_a_change_of_scale():
    wire = Wire(AAT2803()).send(16, 18, 2, 19, 9, 20, 2)
    assert (wire.history("main"), wire.history("sub")) == ([17.8, 26.7], [7.9, 11.9])
    assert wire.labels[:3] == ["data 16", "address 2", "data 2"]


def test_aat2803_woken_by_an_address_shows_its_reset_rows():
    wire = Wire(AAT2803()).send(16, 20, 2, 19).shut_down()
    assert wire.model.changes == []
    assert wire.send(18).ma("main", "sub") == (20, 20)
    assert wire.shut_down().send(3).ma("main", "sub") == (15.9, 15.9)


@pytest.mark.parametrize("row", range(1, 17))
def test_aat2803_ignores_its_rows_in_low_current_mode(row):
    assert Wire(AAT2803()).send(16, 21, 15, 20, 4, 17, row).ma("main", "sub") == (1, 1)


@pytest.mark.parametrize(("rows_count", "expected"), [(False, (1, 1)), (True, (12.7, 1))])
def test_aat2803_rows_in_low_current_mode(rows_count, expected):
    wire = Wire(AAT2803(rows_count_in_low_mode=rows_count)).send(16, 18, 5, 21, 15, 20, 4)
    assert wire.ma("main", "sub") == expected


def test_aat2803_flash_follows_its_pin_through_shutdown():
    wire = Wire(AAT2803(flash_load_ma=200)).send(16).set("en_fl", 1).shut_down().set("en_fl", 0)
    assert [(change.t_ns, change.ma) for change in wire.model.changes] == [(515_500, 200), (1_015_500, 0)]
    assert wire.model.commands[-1] == Command(515_500, 1_015_500, "flash")


def test_a_stuck_flash_is_one_violation_for_each_pulse():
    wire = Wire(AAT2803()).set("en_fl", 1, 300 * MS)
    assert wire.broken == [("flash_too_long", 300, 250)]
    wire.wait(100 * MS).set("en_fl", 0, MS).set("en_fl", 1, 260 * MS)
    assert wire.broken == [("flash_too_long", 400, 250), ("flash_too_long", 260, 250)]
    wire.model.violations.clear()
    assert wire.wait(MS).broken == []


@pytest.mark.parametrize(("chip", "one_edge_ma"), [(lambda: AAT3104(2), 31), (AAT3131, 0), (AAT2803, 20)])
def test_a_power_cycle_with_the_wire_high_counts_as_one_edge(chip, one_edge_ma):
    wire = Wire(chip()).send(5)
    wire.model.inject.power_cycle()
    assert wire.ma("main") == (one_edge_ma,)
    wire.shut_down().model.inject.power_cycle()
    assert wire.ma("main") == (0,)
    assert wire.broken == []


def test_peak_ma_starts_from_the_level_in_force():
    wire = Wire(AAT3104(1)).send(1, 11, 6, 15)
    _, at_10_ma, _, at_2_ma = (change.t_ns for change in wire.model.changes)
    starts = 0, at_10_ma - 1, at_10_ma, at_2_ma - 1, at_2_ma, at_2_ma + 1
    assert [wire.model.peak_ma("main", start) for start in starts] == [30, 30, 20, 20, 2, 2]


def test_mistakes_name_what_is_allowed():
    with pytest.raises(ValueError, match="1 or 2"):
        AAT3104(3)
    with pytest.raises(ValueError, match="has main, sub"):
        AAT3131().ma("flash")
