from itertools import pairwise

import driver_tables as tables
import pytest
from driver_helpers import driver, every_pair, groups, labels

import rig


def test_each_row_is_counted_up_from_shutdown(fake):
    model = rig.aat3131(fake)
    chip = driver(fake)
    for address, (main, sub) in enumerate(tables.AAT3131[1:], 2):
        chip.off()
        assert chip.set_ma(main=main, sub=sub, exact=True) == (main, sub)
        chip.wait()
        assert groups(model) == (main, sub)
        assert labels(model)[-1] == f"+{address} = address {address}"


def test_every_change_overshoots_only_main_for_40_us_and_only_while_sub_is_lit(fake):
    model = rig.aat3131(fake)
    chip = driver(fake)
    for old, new in pairwise(every_pair(tables.AAT3131)):
        model.changes.clear()
        chip.set_ma(main=new[0], sub=new[1])
        fake.advance(2)
        assert groups(model) == (chip.main.ma, chip.sub.ma) == new
        most = {"main": max(old[0], new[0]), "sub": max(old[1], new[1])}
        above = [change for change in model.changes if change.ma > most[change.output]]
        if above:
            assert new[1]
            assert {change.output for change in above} == {"main"}
            assert model.changes[-1].t_ns - above[0].t_ns <= 40_000


@pytest.mark.parametrize(
    ("name", "levels", "other", "other_levels"),
    [
        ("main", tables.AAT3131_MAIN, "sub", tables.AAT3131_SUB),
        ("sub", tables.AAT3131_SUB, "main", tables.AAT3131_MAIN),
    ],
)
def test_one_group_changes_and_the_other_keeps_its_level(fake, name, levels, other, other_levels):
    model = rig.aat3131(fake)
    light, sibling = getattr(driver(fake), name), getattr(driver(fake), other)
    for kept in (0, *other_levels):
        sibling.set_ma(kept)
        for ma in every_pair((0, *levels)):
            light.set_ma(ma)
            fake.advance(2)
            assert (model.ma(name), model.ma(other), sibling.ma) == (ma, kept, kept)


def test_sync_recovers_a_count_that_was_lost(fake):
    model = rig.aat3131(fake)
    fake.exec("chip.set_ma(main=8.3, sub=15); chip.wait()")
    model.inject.power_cycle()
    fake.exec("chip.sync(); chip.wait()")
    assert groups(model) == (8.3, 15)
    assert labels(model)[-2:] == ["shutdown", "+21 = address 21"]
