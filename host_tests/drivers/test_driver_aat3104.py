from itertools import pairwise

import driver_tables as tables
import pytest
from driver_helpers import driver, every_pair, labels

import rig

pytestmark = pytest.mark.parametrize("variant", [1, 2])


def test_each_row_is_one_burst_of_that_many_edges(fake, variant):
    model = rig.aat3104(fake, variant)
    chip = driver(fake)
    for edges, ma in enumerate(tables.AAT3104[variant], 1):
        start = fake.now_ns
        assert chip.main.set_ma(ma, exact=True) == ma
        chip.wait()
        assert model.ma("main") == ma
        assert labels(model, start) == [f"data {edges}"]


def test_every_change_goes_straight_to_its_level(fake, variant):
    model = rig.aat3104(fake, variant)
    main = driver(fake).main
    for old, new in pairwise(every_pair((0, *tables.AAT3104[variant]))):
        model.changes.clear()
        main.set_ma(new)
        fake.advance(1)
        assert [change.ma for change in model.changes] == ([] if new == old else [new])
        assert main.ma == new


@pytest.mark.parametrize("additive", [False, True])
def test_shutdown_first_makes_every_change_under_either_reading(fake, variant, additive):
    model = rig.aat3104(fake, variant, "shutdown_first=True", additive=additive)
    main = driver(fake).main
    for ma in every_pair((0, *tables.AAT3104[variant])):
        main.set_ma(ma)
        fake.advance(2)
        assert model.ma("main") == main.ma == ma


def test_shutdown_first_is_dark_for_under_a_millisecond(fake, variant):
    model = rig.aat3104(fake, variant, "shutdown_first=True")
    fake.exec("chip.main.set_ma(30); chip.main.set_ma(0.5); chip.wait()")
    _, dark, lit = model.changes
    assert (dark.ma, lit.ma) == (0, 0.5)
    assert lit.t_ns - dark.t_ns < 1_000_000
