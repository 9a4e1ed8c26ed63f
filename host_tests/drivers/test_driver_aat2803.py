import os
import re
from fractions import Fraction
from itertools import product

import driver_tables as tables
import pytest
from driver_helpers import driver, every_pair, groups, labels

import rig
from aatbench import chips

SCALES = tables.AAT2803
NORMAL = (15, 20, 30)
DARK = (None, 0, 0)
"""A state is (scale, main, sub)."""

CHIP_SET_MA = re.escape("chip.set_ma(main=, sub=)")


def pairs_on(scale):
    """Every (main, sub) that a scale can give. Table 4 has one level for both groups."""
    pairs = product((0, *SCALES[scale]), repeat=2)
    return [(main, sub) for main, sub in pairs if scale != "low" or main == sub or not (main and sub)]


class Walker:
    """Moves the driver from state to state, with a model for each reading of low-current mode."""

    def __init__(self, pico):
        other = chips.AAT2803(rows_count_in_low_mode=True)
        self.models = pico.circuit.connect("rows count", other, en_set=4), rig.aat2803(pico)
        self.pico, self.chip = pico, driver(pico)
        self.scale = None

    def go(self, scale, main, sub):
        self.change(main, sub)
        homes = [name for name in NORMAL if {main, sub} <= {0, *SCALES[name]}]
        if scale and len(homes) > 1 and scale != self.scale:
            # Some currents are on two scales, and a tie keeps the present one: enter by its top row.
            self.change(SCALES[scale][0], 0)
            self.change(main, sub)
            assert self.chip.status()["scale"] == scale
        self.scale = scale

    def change(self, main, sub):
        old, new = groups(self.models[0]), (main, sub)
        most = {"main": max(old[0], main), "sub": max(old[1], sub)}
        assert self.chip.set_ma(main=main, sub=sub, exact=True) == new
        self.pico.advance(6)
        for model in self.models:
            assert groups(model) == new
            assert [change for change in model.changes if change.ma > most[change.output]] == [], (old, new)
            model.changes.clear()
            model.commands.clear()
        del self.pico.circuit.edges[4][:-1]


ROWS = [(scale, ma) for scale in SCALES for ma in SCALES[scale]]
SIBLINGS = {
    "sub dark": [(scale, ma, 0) for scale, ma in ROWS],
    "main dark": [(scale, 0, ma) for scale, ma in ROWS],
    "equal": [(scale, ma, ma) for scale, ma in ROWS],
    # Each group takes every row. In low-current mode they can differ only by one being dark.
    "different": [
        (scale, SCALES[scale][row], SCALES[scale][row - 7]) for scale in NORMAL for row in range(15)
    ]
    + [("low", 2, 0), ("low", 0, 0.05), ("low", 0.5, 0.5)],
}


@pytest.mark.parametrize("sibling", SIBLINGS)
def test_no_change_between_two_rows_overshoots(fake, sibling):
    walker = Walker(fake)
    for state in every_pair([DARK, *SIBLINGS[sibling]]):
        walker.go(*state)


def test_no_change_between_kinds_of_sibling_overshoots(fake):
    corners = []
    for scale, column in SCALES.items():
        ends = {0, column[0], column[-1]}
        corners += [(scale, *pair) for pair in pairs_on(scale) if any(pair) and set(pair) <= ends]
    walker = Walker(fake)
    for state in every_pair([DARK, *corners]):
        walker.go(*state)


@pytest.mark.slow
@pytest.mark.skipif(os.environ.get("AATLED_SLOW") != "1", reason="set AATLED_SLOW=1 to run it")
@pytest.mark.parametrize("part", range(8))
def test_no_change_between_any_two_states_overshoots(fake, part):
    states = [DARK] + [(scale, *pair) for scale in SCALES for pair in pairs_on(scale) if any(pair)]
    assert len(states) == 778
    walk, walker = every_pair(states), Walker(fake)
    size = len(walk) // 8 + 1
    for state in walk[part * size : (part + 1) * size + 1]:
        walker.go(*state)


@pytest.mark.parametrize("scale", SCALES)
def test_a_wake_starts_with_dark_data(fake, scale):
    model = rig.aat2803(fake)
    driver(fake).main.set_ma(SCALES[scale][0])
    fake.advance(6)
    assert labels(model)[0] == "data 16"
    assert model.peak_ma("sub") == 0


def test_the_low_current_level_is_written_before_the_mode_is_entered(fake):
    model = rig.aat2803(fake)
    fake.exec("chip.sub.set_ma(0.5); chip.wait()")
    assert labels(model) == ["data 16", "address 5", "data 6", "address 4", "data 4"]


# Choosing the scale.


def worst_shortfall(asked, got):
    return max(1 - Fraction(str(has)) / Fraction(str(ma)) for ma, has in zip(asked, got, strict=True) if ma)


def best_pairs(asked):
    """By search: for each scale, the least worst shortfall of any pair that is not above `asked`."""
    least = {}
    for scale in SCALES:
        allowed = [pair for pair in pairs_on(scale) if pair[0] <= asked[0] and pair[1] <= asked[1]]
        highest = max(allowed, key=lambda pair: (all(pair), sum(pair)))
        least[scale] = worst_shortfall(asked, highest), highest
    return least


def test_both_groups_take_the_scale_with_the_smallest_worst_shortfall(fake):
    model = rig.aat2803(fake)
    chip, present = driver(fake), 20
    currents = (0, 0.05, 0.7, 2, 3, 3.1, 4.2, 5, 6.2, 6.7, 8, 9.5, 10, 12, 13.3, 15, 16.3, 20, 25, 30)
    for asked in list(product(currents, repeat=2))[1:]:
        options = best_pairs(asked)
        least = min(shortfall for shortfall, _ in options.values())
        best = [scale for scale in options if options[scale][0] == least]
        alone = [
            max(pair[0] for scale in SCALES for pair in pairs_on(scale) if pair[0] <= ma) for ma in asked
        ]
        if worst_shortfall(alone, options[present if present in best else best[0]][1]) > Fraction(1, 4):
            with pytest.raises(ValueError, match="share a scale"):
                chip.set_ma(main=asked[0], sub=asked[1])
            continue
        got = chip.set_ma(main=asked[0], sub=asked[1])
        fake.advance(6)
        chosen = chip.status()["scale"]
        assert chosen in ([present] if present in best else best), asked
        assert got == groups(model) == options[chosen][1], asked
        present = chosen


@pytest.mark.parametrize("name", ["main", "sub"])
def test_a_group_with_a_dark_sibling_has_every_scale(fake, name):
    model = rig.aat2803(fake)
    light = getattr(driver(fake), name)
    for tenths in range(1, 301, 3):
        expected = tables.step_below(tables.AAT2803_ANY, tenths / 10)
        assert light.set_ma(tenths / 10) == expected
        fake.advance(6)
        assert model.ma(name) == expected


@pytest.mark.parametrize("scale", [15, 30])
@pytest.mark.parametrize("call", ["chip.main.set_ma(9.5)", "chip.set_ma(main=13.3, sub=6.7)"])
def test_a_tie_keeps_the_present_scale(fake, scale, call):
    model = rig.aat2803(fake)
    fake.exec(f"chip.main.set_ma({scale}); chip.wait()")
    start = fake.now_ns
    fake.exec(f"{call}; chip.wait()")
    assert "address 4" not in labels(model, start)
    assert driver(fake).status()["scale"] == scale
    assert model.ma("main") in (9.5, 13.3)


@pytest.mark.parametrize("scale", NORMAL)
@pytest.mark.parametrize(("name", "other"), [("main", "sub"), ("sub", "main")])
def test_a_lit_sibling_holds_the_scale_and_never_moves(fake, scale, name, other):
    model = rig.aat2803(fake)
    light, column = getattr(driver(fake), name), SCALES[scale]
    getattr(driver(fake), other).set_ma(column[2])
    fake.advance(6)
    model.changes.clear()
    assert light.steps == column[::-1]
    for ma in (*column, 0):
        assert light.set_ma(ma, exact=True) == ma
        fake.advance(6)
        assert model.ma(name) == ma
    assert light.set_ma(10) == tables.step_below(column, 10)
    assert (light.set(0.001), light.set(1)) == (column[-1], column[0])
    fake.advance(6)
    assert {change.output for change in model.changes} == {name}
    assert model.ma(other) == column[2]


def test_a_sibling_in_low_current_mode_leaves_one_level(fake):
    model = rig.aat2803(fake)
    chip = driver(fake)
    chip.sub.set_ma(0.5)
    assert (chip.main.steps, chip.main.set(1), chip.main.set(0.001)) == ((0.5,), 0.5, 0.5)
    chip.main.set_limit_ma(0.1)
    chip.wait()
    assert [(change.output, change.ma) for change in model.changes] == [
        ("sub", 0.5),
        ("main", 0.5),
        ("main", 0),
    ]


@pytest.mark.parametrize(
    ("sub", "main", "takes"),
    [
        (20, 26.7, "4.1 to 20 mA"),
        (20, 3.3, "4.1 to 20 mA"),
        (30, 5, "6.2 to 30 mA"),
        (15, 15.2, "3.1 to 15 mA"),
        (15, 2, "3.1 to 15 mA"),
        (1, 2, "0 or 1 mA"),
        (1, 0.5, "0 or 1 mA"),
    ],
)
def test_a_current_outside_a_lit_siblings_scale_is_refused(fake, sub, main, takes):
    model = rig.aat2803(fake)
    chip = driver(fake)
    chip.sub.set_ma(sub)
    for call in (lambda: chip.main.set_ma(main), lambda: chip.set_ma(main=main)):
        with pytest.raises(ValueError, match=f"{main} mA.*{takes}.*sub is lit.*{CHIP_SET_MA}"):
            call()
    chip.wait()
    assert groups(model) == (chip.main.ma, chip.sub.ma) == (0, sub)


@pytest.mark.parametrize("scale", SCALES)
def test_a_pinned_scale_is_the_only_one_used(fake, scale):
    model = rig.aat2803(fake, f"scale={scale!r}")
    chip, column = driver(fake), SCALES[scale]
    assert chip.main.steps == chip.sub.steps == column[::-1]
    for ma in tables.AAT2803_ANY:
        if column[-1] <= ma <= column[0]:
            expected = tables.step_below(column, ma)
            assert chip.set_ma(main=ma, sub=ma) == (expected, expected)
            fake.advance(6)
            assert groups(model) == (expected, expected)
        else:
            with pytest.raises(ValueError, match=f"{column[-1]:g} to {column[0]:g} mA on the pinned scale"):
                chip.set_ma(main=ma, sub=ma)


def test_the_scale_can_be_pinned_later_and_freed(fake):
    model = rig.aat2803(fake)
    chip = driver(fake)
    chip.set_scale(30)
    assert chip.main.set_ma(20) == 19
    chip.set_scale(None)
    assert chip.main.set_ma(20) == 20
    chip.wait()
    assert model.ma("main") == 20
