"""What every `Light` and every chip promises, on each family."""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import driver_tables as tables
import pytest
from driver_helpers import driver, groups, labels
from hypothesis import given, settings
from hypothesis import strategies as st

import rig
from aatbench.fake import FakePico

AAT2400_STEPS = [tables.aat2400_ma(gray=gray) for gray in range(4, 4092)]
SPLIT_AAT2860 = partial(rig.aat2860, options="split=True")

LIGHTS = {
    "AAT3104-1": (partial(rig.aat3104, variant=1), "main", tables.AAT3104[1]),
    "AAT3104-2": (rig.aat3104, "main", tables.AAT3104[2]),
    "AAT3131 main": (rig.aat3131, "main", tables.AAT3131_MAIN),
    "AAT3131 sub": (rig.aat3131, "sub", tables.AAT3131_SUB),
    "AAT2803 main": (rig.aat2803, "main", tables.AAT2803_ANY),
    "AAT2803 sub": (rig.aat2803, "sub", tables.AAT2803_ANY),
    "AAT2860 whole": (rig.aat2860, "main", tables.AAT2860),
    "AAT2860 sub": (SPLIT_AAT2860, "sub", tables.AAT2860),
    "AAT2400": (rig.aat2400, "cs10", AAT2400_STEPS),
}


def near(ma):
    """Equal to within the µA that the driver counts in."""
    return pytest.approx(ma, abs=0.001)


def light_of(chip, output):
    return chip[int(output[2:]) - 1] if output.startswith("cs") else getattr(chip, output)


@dataclass
class Lamp:
    pico: FakePico
    model: Any
    output: str
    steps: list[float]

    def __post_init__(self):
        self.chip = driver(self.pico)
        self.light = light_of(self.chip, self.output)

    def measured(self):
        self.pico.advance(10)
        return self.model.ma(self.output)

    def shows(self, ma):
        return self.light.ma == near(ma) and self.measured() == near(ma)


@pytest.fixture(params=LIGHTS)
def lamp(fake, request):
    wire, output, table = LIGHTS[request.param]
    return Lamp(fake, wire(fake), output, sorted(table))


def test_a_new_light_is_dark_and_lists_the_datasheets_steps(lamp):
    assert (lamp.light.ma, lamp.light.brightness, lamp.light.limit_ma) == (0, 0, None)
    assert lamp.model.changes == []
    assert list(lamp.light.steps) == near(lamp.steps)


def test_set_ma_takes_the_highest_step_at_or_below(lamp):
    for step, above in list(pairwise(lamp.light.steps))[:: 1 + len(lamp.steps) // 12]:
        for asked in (step, above - 0.002):
            assert lamp.light.set_ma(asked) == step
            assert lamp.shows(step)
    assert lamp.light.set_ma(0) == lamp.measured() == 0


def test_set_ma_refuses_what_no_step_fits_and_names_the_range(lamp):
    lowest, second, top = (lamp.light.steps[index] for index in (0, 1, -1))
    lamp.light.set_ma(second, exact=True)
    for ma, exact in (top + 0.01, False), (lowest - 0.01, False), (1e-9, False), (lowest + 0.005, True):
        with pytest.raises(ValueError, match=f"{ma} mA.*0 or {lowest:g} to {top:g} mA"):
            lamp.light.set_ma(ma, exact=exact)
        assert lamp.shows(second)


@pytest.mark.parametrize("limit", [None, 15.1])
def test_brightness_is_the_square_root_of_the_share_of_the_limit(lamp, limit):
    lamp.light.set_limit_ma(limit)
    top = tables.step_below(lamp.steps, limit or 100)
    for brightness in (1e-9, 0.33, 0.61, 0.87, 1):
        expected = tables.step_below(lamp.steps, top * brightness**2) or lamp.steps[0]
        assert lamp.light.set(brightness) == near(expected)
        assert lamp.shows(expected)
        assert lamp.light.brightness**2 * top == near(expected)
        assert lamp.light.set(lamp.light.brightness) == near(expected)
    assert lamp.light.set(0) == lamp.light.brightness == lamp.measured() == 0


def test_on_gives_the_lowest_step_at_first_and_then_the_last_lit_level(lamp):
    lamp.light.on()
    assert lamp.shows(lamp.steps[0])
    last = lamp.light.set_ma(15)
    for darken in (lamp.light.off, lamp.chip.off, partial(lamp.light.set_ma, 0), partial(lamp.light.set, 0)):
        darken()
        darken()
        assert lamp.shows(0)
        assert lamp.light.on() == lamp.light.on() == last
        assert lamp.shows(last)


def test_readings_cannot_be_assigned_and_touch_no_bus(lamp):
    lamp.light.on()
    lamp.measured()
    sent = labels(lamp.model)
    for name in ("ma", "brightness", "steps", "limit_ma"):
        with pytest.raises(AttributeError):
            setattr(lamp.light, name, getattr(lamp.light, name))
    assert lamp.shows(lamp.steps[0])
    assert labels(lamp.model) == sent


def test_a_limit_lowers_the_light_and_caps_every_call(lamp):
    light, capped = lamp.light, tables.step_below(lamp.steps, 12.5)
    light.set(1)
    light.set_limit_ma(12.5)
    assert lamp.shows(capped)
    assert (light.limit_ma, light.steps[-1], light.brightness) == (12.5, near(capped), 1)
    with pytest.raises(ValueError, match=r"12\.6 mA.*limit is 12\.5 mA"):
        light.set_ma(12.6)
    assert light.set_ma(12.5) == near(capped)
    light.set_limit_ma(None)
    assert lamp.shows(capped)
    assert light.set(1) == near(lamp.steps[-1])
    light.off()
    light.set_limit_ma(12.5)
    assert lamp.shows(0)
    light.on()
    assert lamp.shows(capped)


def test_a_limit_below_the_lowest_step_keeps_the_light_dark(lamp):
    lamp.light.set(1)
    lamp.light.set_limit_ma(0.01)
    assert len(lamp.light.steps) == lamp.light.brightness == 0
    for call in (lamp.light.on, partial(lamp.light.set, 1)):
        with pytest.raises(ValueError, match=r"only 0 mA.*limit is 0\.01 mA"):
            call()
    assert lamp.shows(0)


def test_wait_returns_once_the_chip_has_the_level(lamp):
    for brightness in (1, 0, 0.4):
        ma = lamp.light.set(brightness)
        lamp.chip.wait()
        assert lamp.model.ma(lamp.output) == near(ma)


def test_sync_rewrites_a_chip_that_lost_power(lamp):
    ma = lamp.light.set(0.8)
    lamp.chip.wait()
    lamp.model.inject.power_cycle()
    assert lamp.measured() != near(ma)
    lamp.chip.sync()
    assert lamp.shows(ma)


def test_leaving_a_with_block_darkens_the_chip_and_ends_its_use(lamp):
    with lamp.chip as chip:
        assert chip is lamp.chip
        lamp.light.set(1)
    assert lamp.model.ma(lamp.output) == 0
    chip.deinit()
    light = lamp.light
    calls = [partial(call, 1) for call in (light.set_ma, light.set, light.set_limit_ma)]
    for call in (*calls, light.on, light.off, chip.off, chip.wait, chip.sync):
        with pytest.raises(ValueError, match=r"AAT\d+.*after deinit\(\)"):
            call()
    assert lamp.shows(0)
    assert light.limit_ma is None


def test_a_channels_steps_are_worked_out_and_not_stored(fake):
    rig.aat2400(fake)
    steps = driver(fake)[0].steps
    assert not isinstance(steps, list | tuple)
    assert (len(steps), list(steps[10:13])) == (4088, near(AAT2400_STEPS[10:13]))


@pytest.mark.parametrize(
    ("wire", "pin"), [(rig.aat3104, 2), (rig.aat3131, 3), (rig.aat2803, 4), (rig.aat2860, 6)]
)
def test_off_puts_the_chip_in_shutdown(fake, wire, pin):
    model = wire(fake)
    fake.exec("chip.main.set(1); chip.off(); chip.wait()")
    assert model.ma("main") == fake.circuit.edges[pin][-1][1] == 0


@pytest.mark.parametrize("wire", [rig.aat3131, rig.aat2803, SPLIT_AAT2860])
def test_chip_set_ma_returns_both_currents_and_keeps_to_the_limits(fake, wire):
    model = wire(fake)
    chip = driver(fake)
    assert chip.set_ma(main=15.05, sub=15) == (15, 15)
    assert chip.set_ma(sub=0) == (15, 0)
    chip.sub.set_limit_ma(10)
    with pytest.raises(ValueError, match=r"sub: 15 mA.*limit is 10 mA"):
        chip.set_ma(main=0, sub=15)
    chip.wait()
    assert groups(model) == (15, 0)


# A soft reset leaves the pins as they were, and so the LEDs lit.

AAT2860 = f"{rig.I2C}, 2, fl_lvl=Pin(10)"
SELECTED, TIED_HIGH = "led_sel=Pin(6), ldo_sel=Pin(7)", "led_sel=None, ldo_sel=None"


@pytest.mark.parametrize(
    ("wire", "part", "arguments"),
    [
        (rig.aat3104, "AAT3104", "Pin(2), 2"),
        (partial(rig.aat3104, additive=True), "AAT3104", "Pin(2), 2, shutdown_first=True"),
        (rig.aat3131, "AAT3131", "Pin(3)"),
        (rig.aat2803, "AAT2803", "Pin(4), en_fl=Pin(5)"),
        (rig.aat2860, "AAT2860", f"{AAT2860}, {SELECTED}"),
        (partial(rig.aat2860, tied_high=True), "AAT2860", f"{AAT2860}, {TIED_HIGH}, split=True"),
        (partial(SPLIT_AAT2860, tied_high=True), "AAT2860", f"{AAT2860}, {TIED_HIGH}"),
    ],
)
def test_a_constructor_darkens_a_chip_that_was_left_lit(fake, wire, part, arguments):
    model = wire(fake)
    for name in ("main", "sub", "torch"):
        if hasattr(driver(fake), name):
            getattr(driver(fake), name).set(0.7)
    driver(fake).wait()
    del fake.files["boot.py"]
    fake.soft_reset()
    assert model.ma("main") > 0
    model.changes.clear()
    rig.make(fake, "chip", part, arguments)
    assert {change.ma for change in model.changes} == {model.ma(name) for name in model.outputs} == {0}
    fake.exec("chip.main.set_ma(20); chip.wait()")
    assert model.ma("main") == 20


@pytest.mark.parametrize("pins", [{}, {"en": 21}])
@pytest.mark.parametrize("burst_step", [1, 2])
def test_a_constructor_darkens_an_aat2400_that_was_left_lit(fake, pins, burst_step):
    model = rig.aat2400(fake, pins=pins, burst_step=burst_step)
    fake.exec("chip[0].set_ma(30); chip[15].set_ma(30)")
    del fake.files["boot.py"]
    fake.soft_reset()
    assert model.ma("cs16") > 0
    model.changes.clear()
    rig.aat2400_bus(fake, **pins)
    rig.make(fake, "chip", "AAT2400", "bus, 10_200, peak_ma=20, channels=[0]")
    assert [(change.output, change.ma) for change in model.changes] == [("cs1", 0), ("cs16", 0)]
    assert driver(fake)[0].set_ma(10) == near(model.ma("cs1"))


# Random calls.

CHIPS = {
    "AAT3104-1": (partial(rig.aat3104, variant=1), ["main"]),
    "AAT3104-2 additive": (partial(rig.aat3104, options="shutdown_first=True", additive=True), ["main"]),
    "AAT3131": (rig.aat3131, ["main", "sub"]),
    "AAT2803": (rig.aat2803, ["main", "sub"]),
    "AAT2803 rows count": (partial(rig.aat2803, rows_count_in_low_mode=True), ["main", "sub"]),
    "AAT2860": (SPLIT_AAT2860, ["main", "sub"]),
    "AAT2860 tied high": (partial(rig.aat2860, tied_high=True), ["main"]),
    "AAT2400": (partial(rig.aat2400, rset=6040, options="peak_ma=40", pins={"en": 21}), ["cs1", "cs16"]),
}
CURRENTS = st.sampled_from([0, *tables.AAT2803_ANY]) | st.floats(-1, 35)
CALLS = {
    "set_ma": CURRENTS,
    "set": st.floats(0, 1),
    "set_limit_ma": st.none() | CURRENTS,
    "on": None,
    "off": None,
    "chip.off": None,
    "chip.sync": None,
}
PAIR_CALLS = {"chip.set_ma": st.fixed_dictionaries({"main": CURRENTS, "sub": CURRENTS})}
CHANNEL_CALLS = {
    "set_gray": st.integers(0, 4095),
    "set_dot": st.integers(0, 120),
    "set_enabled": st.booleans(),
}


def scripts(outputs):
    """Lists of (output, verb, arguments)."""
    calls = CALLS | (PAIR_CALLS if "sub" in outputs else CHANNEL_CALLS if "cs1" in outputs else {})
    options = [
        st.tuples(st.sampled_from(outputs), st.just(verb), st.tuples() if value is None else st.tuples(value))
        for verb, value in calls.items()
    ]
    return st.lists(st.one_of(options), min_size=20, max_size=20)


@pytest.mark.parametrize("name", CHIPS)
@settings(max_examples=20)
@given(data=st.data())
def test_random_calls_keep_the_driver_equal_to_the_model(name, data):
    wire, outputs = CHIPS[name]
    with FakePico() as pico:
        model = wire(pico)
        chip = driver(pico)
        lights = {output: light_of(chip, output) for output in outputs}
        limits = dict.fromkeys(outputs)
        for output, verb, arguments in data.draw(scripts(outputs)):
            before = {key: model.ma(key) for key in outputs}
            may_change = outputs if verb in ("chip.off", "chip.set_ma") else [output]
            call = getattr(chip, verb[5:]) if verb.startswith("chip.") else getattr(lights[output], verb)
            try:
                call(**arguments[0]) if verb == "chip.set_ma" else call(*arguments)
            except ValueError:
                may_change = []
            if may_change and verb == "set_limit_ma":
                limits[output] = arguments[0]
            pico.advance(7)
            for key, light in lights.items():
                assert light.ma == near(model.ma(key))
                assert limits[key] is None or model.ma(key) <= limits[key] + 0.0015
                assert key in may_change or model.ma(key) == before[key]
        assert pico.circuit.violations == []
