"""Measured currents. The models are nominal, so a part that gives half as much again shows two thirds."""

import json
import random

import numpy as np
import pytest

import rig
from aatbench.board import read_board
from aatbench.fake import FakePico

OTHER_TABLE = [[0.5, 0.75], [2, 3], [19, 30]]  # what an AAT2860's Electrical Characteristics suggest
HIGH = [[10, 15]]

# How to wire each light, its name, its model's output, and a step of the datasheet's.
LIGHTS = {
    "AAT3104": (rig.aat3104, "chip.main", "main", 10),
    "AAT3131": (rig.aat3131, "chip.main", "main", 11.1),
    "AAT2803": (rig.aat2803, "chip.main", "main", 15),
    "AAT2860": (rig.aat2860, "chip.main", "main", 10),
    "torch": (rig.aat2860, "chip.torch", "torch", 80),
    "AAT2400": (rig.aat2400, "chip[3]", "cs4", 20),
}


def flowing(pico, model, output):
    pico.advance(30)
    return model.ma(output)


@pytest.fixture(params=LIGHTS)
def high(request, fake):
    """A `light` that measures half as much again. Returns a step's mA, and a meter, both as measured."""
    wire, name, output, ma = LIGHTS[request.param]
    model = wire(fake)
    fake.exec(f"light = {name}; light.set_measured([({ma}, {1.5 * ma})])")
    return round(1.5 * ma, 3), lambda: pytest.approx(1.5 * flowing(fake, model, output), abs=0.03)


def test_sets_and_reports_are_in_measured_ma(fake, high):
    ma, meter = high
    assert fake.eval(f"light.set_ma({ma})") == meter() == ma
    assert fake.eval("light.ma") == meter()
    assert fake.eval("chip.status()['lights'][light._output.name]['ma']") == meter()
    for call in ("step(-1)", "set(1)", "set(0.8)", "toggle()", "on()", "set_ma(light.steps[0], exact=True)"):
        assert fake.eval(f"light.{call}") == meter()
    fake.exec(f"light.fade_ma({ma}, 20).wait()")
    assert meter() == ma


def test_a_limit_is_in_measured_ma(fake, high):
    ma, meter = high
    fake.exec(f"light.set_limit_ma({ma}); light.set(1)")
    assert (ma, ma, ma) == (
        meter(),
        fake.eval("light.limit_ma"),
        pytest.approx(fake.eval("light.steps[-1]"), abs=0.03),
    )
    assert fake.eval("light.brightness") == 1
    with pytest.raises(ValueError, match=f"its limit is {ma:g} mA"):
        fake.exec(f"light.set_ma({ma + 1})")


@pytest.mark.parametrize("start", ["light.set(1)", "light.pulse(40, ma=light.steps[-1])"])
def test_a_lit_light_ends_within_its_limit(fake, high, start):
    ma, meter = high
    fake.exec(f"light.set_measured(None); light.set_limit_ma({ma}); {start}")
    fake.exec(f"light.set_measured([({ma / 1.5}, {ma})])")
    assert 0 < max(meter().expected for _ in range(8)) <= ma


def test_none_forgets_the_pairs(fake, high):
    ma, meter = high
    fake.exec(f"light.set_limit_ma({ma}); light.set(1); light.set_measured(None)")
    assert 1.5 * fake.eval("light.ma") == meter() == ma
    assert 1.5 * fake.eval("light.set(1)") == meter() != ma


def test_between_and_beyond_any_pairs(fake):
    rig.aat3104(fake)
    table, chance = np.array([0.5, *range(1, 32)]), random.Random(1)
    for _ in range(20):
        nominal = sorted(chance.sample(range(1, 32), chance.randint(1, 6)))
        measured = np.maximum.accumulate([round(ma * chance.uniform(0.4, 2.5), 2) for ma in nominal]).tolist()
        expected = np.interp(table, [0, *nominal, 99], [0, *measured, 99 * measured[-1] / nominal[-1]])
        fake.exec(f"chip.main.set_measured({list(zip(nominal, measured, strict=True))[::-1]})")
        steps = fake.eval("chip.main.steps")
        assert steps == pytest.approx(expected, abs=0.00051)
        assert fake.eval("tuple(chip.main.set_ma(ma, exact=True) for ma in chip.main.steps)") == steps
        assert fake.eval(f"chip.main.set_ma({steps[-1] - 0.001})") == max(
            ma for ma in steps if ma < steps[-1]
        )


def test_brightness_is_a_share_of_the_measured_top(fake):
    model = rig.aat3104(fake)
    fake.exec("chip.main.set_measured([(5, 10), (31, 40)])")
    assert (fake.eval("chip.main.set(0.5)"), flowing(fake, model, "main")) == (10, 5)
    assert fake.eval("chip.main.brightness") == 0.5


def test_a_pair_is_for_one_led_with_outputs_in_parallel(fake):
    model = rig.aat3104(fake, options="parallel={'main': 4}")
    fake.exec("chip.main.set_measured([(100, 150)]); chip.main.set_limit_ma(65)")
    assert (fake.eval("chip.main.set(1)"), flowing(fake, model, "main")) == (60, 10)


def test_an_aat2803_sets_both_groups_and_keeps_pairs_from_other_scales(fake):
    model = rig.aat2803(fake, "scale=15")
    fake.exec("chip.main.set_measured([(0.05, 0.075), (30, 45)]); chip.set_scale(None)")
    assert fake.eval("chip.set_ma(main=30, sub=10.2, exact=True)") == (30, 10.2)
    assert (flowing(fake, model, "main"), model.ma("sub")) == (20, 10.2)
    with pytest.raises(ValueError, match=r"6.15 to 30 mA while sub is lit.*nominally"):
        fake.exec("chip.main.set_ma(45)")


@pytest.mark.parametrize(
    ("pairs", "error", "words"),
    [
        ("[(2, 3), (4, 2.5)]", ValueError, r"\[4, 2.5\] falls below \[2, 3\]"),
        ("[(2, 3), (2, 3.1)]", ValueError, r"\[2, 3\] and \[2, 3.1\] are for one current"),
        ("[(2, 2), (10, 40)]", ValueError, r"\[10, 40\] is out by a factor"),
        ("[(10, 0.01)]", ValueError, r"\[10, 0.01\] is out by a factor"),
        ("[(10, 0)]", ValueError, r"\[10, 0\]"),
        ("[(10, -10)]", ValueError, r"\[10, -10\]"),
        ("[(10, float('nan'))]", ValueError, r"\[10, nan\]"),
        ("[(float('inf'), 1)]", ValueError, r"\[inf, 1\]"),
        ("[(100, 100)]", ValueError, r"\[100, 100\] is outside its nominal 0.5 to 31 mA"),
        ("[]", ValueError, "1 to 128"),
        ("[(1, 1)] * 129", ValueError, "1 to 128"),
        ("[2, 3]", TypeError, "not 2"),
        ("[(2, True)]", TypeError, r"not \(2, True\)"),
        ("{2: 3}", TypeError, "give pairs"),
    ],
)
def test_bad_pairs_are_named_and_change_nothing(fake, pairs, error, words):
    rig.aat3104(fake)
    fake.exec(f"chip.main.set_measured({HIGH}); chip.main.set_ma(15)")
    with pytest.raises(error, match=f"main: .*{words}"):
        fake.exec(f"chip.main.set_measured({pairs})")
    assert fake.eval("chip.main.ma") == 15


def test_pairs_that_cannot_be_put_in_force_are_not_kept(fake):
    rig.aat2860(fake)
    fake.exec("chip.main.set_limit_ma(10); chip.main.set(1); I2C(0, sda=Pin(8), scl=Pin(9), freq=1_000_000)")
    with pytest.raises(ValueError, match="too fast"):
        fake.exec(f"chip.main.set_measured({HIGH})")
    assert fake.eval("chip.main.ma, chip.main.steps[-2:]") == (10, (9, 10))


def test_a_flash_and_its_limit(fake):
    model = rig.aat2860(fake)
    fake.exec("flash = chip.flash; flash.set_limit(ma=400); flash.set_rest(0); flash.fire(500, ma=400)")
    fake.exec("flash.set_measured([(200, 300)])")
    assert flowing(fake, model, "flash") == 0  # it would measure 600 mA
    assert fake.eval("flash.steps") == (60, 120, 180, 240, 300, 360)
    assert (fake.eval("flash.fire(40, ma=400)"), flowing(fake, model, "flash")) == (360, 240)
    assert fake.eval("[chip.status()['flash'][key] for key in ('ma', 'limit_ma')]") == [360, 400]
    for ma in (59, 401):
        with pytest.raises(ValueError, match=r"from 60.0 to 400"):
            fake.exec(f"flash.fire(10, ma={ma})")
    fake.advance(20)
    assert fake.eval("flash.strobe(10, 5, ma=130)") == 120
    fake.exec("flash.off(); flash.set_measured(None)")
    assert fake.eval("flash.steps[-1]") == 400


def test_a_string_stays_within_its_peak_and_others_keep_theirs(fake):
    model = rig.aat2400(fake, options="peak_ma=60, parallel=[(0, 8)]")
    other = rig.aat2400(fake, options="peak_ma=60, parallel=[(0, 8)]", name="other", bus=None, address=1)
    fake.exec(f"chip[0].set_ma(20); chip[0].set_measured({HIGH})")
    assert flowing(fake, model, "cs1") + model.ma("cs9") == pytest.approx(20, abs=0.05)
    assert 59 < 1.5 * (model.sink_ma(0) + model.sink_ma(8)) <= 60
    assert fake.eval("chip[0].set_gray(2048)") == pytest.approx(30, abs=0.5)
    with pytest.raises(ValueError, match="above peak_ma"):
        fake.exec("chip[0].set_dot(127)")
    fake.exec("other[0].set_dot(127); other[0].on(); chip[0].set_measured(None)")
    assert model.sink_ma(0) == other.sink_ma(0) > 29.9


@pytest.fixture
def total(fake):
    """A panel of four zones that measure half as much again. Returns a meter for them all."""
    model = rig.aat2400(fake, options="peak_ma=100")
    fake.exec("from aatled import Panel; panel = Panel([chip], 2, 2, budget_ma=60); panel.set_ma(14)")
    fake.exec(f"for n in range(4): chip[n].set_measured({HIGH})")
    return lambda: 1.5 * sum(flowing(fake, model, f"cs{n}") for n in (1, 2, 3, 4))


def test_a_budget_is_in_measured_ma(fake, total):
    assert 59 < total() <= 60
    assert fake.eval("panel.fill(4000), panel.show()")[1]
    assert 59 < total() <= 60
    assert not fake.eval("panel.set_ma(12)")
    assert total() == pytest.approx(48, abs=0.1)
    with pytest.raises(ValueError, match=r"2[45][.\d]* mA is more than the 24"):
        fake.exec("panel.light(0, 0).set_ma(25)")
    fake.exec("panel.light(0, 0).set_ma(24)")
    assert 59 < total() <= 60


def board_file(tmp_path, measured, **chip):
    chip = chip or {"part": "AAT3104-2", "en_set": 2, "limit_ma": {"main": 20}}
    spi = {"type": "spi", "vsync_out": 20} | rig.SPI_PINS
    board = {"version": 1, "buses": {"spi": spi}, "chips": {"lamp": chip | {"measured_ma": measured}}}
    (tmp_path / "board.json").write_text(json.dumps(board))
    return read_board(tmp_path / "board.json")


def test_a_board_file_gives_the_pairs_and_the_host_learns_them(tmp_path):
    board = board_file(tmp_path, {"main": OTHER_TABLE})
    with FakePico(board.circuit(), files={"board.json": board.data}) as pico:
        pico.exec("from aatled._board import host; light = host.board()['lamp.main']")
        assert pico.eval("light.set(1)") == 18.882  # 12 mA, since 13 would measure 20.47
        found = pico.eval("host.describe_chip('lamp')")
    assert found["measured_ma"] == {"main": [(0.5, 0.75), (2, 3), (19, 30)]}
    assert (found["nominal_ma"]["main"][19], found["groups"][0][2][19]) == (19, 30)
    assert found["nominal_limit_ma"] == {"main": pytest.approx(2 + 17 * 17 / 27, abs=0.001)}


PAIR = {"part": "AAT2400", "bus": "spi", "rset_ohms": 10200, "peak_ma": 60, "parallel": [[0, 1]]}


@pytest.mark.parametrize(
    ("measured", "chip", "words"),
    [
        ({"main": [[2, 3], [4, 2.5]]}, {}, r"\[4, 2.5\] falls"),
        ({"mian": HIGH}, {}, "main"),
        (HIGH, {}, "must name each light"),
        ({"flash": HIGH}, {"part": "AAT2803", "en_set": 4, "en_fl": 5}, "does not set the current of flash"),
        ({"cs1": HIGH, "cs2": HIGH}, PAIR, "cs1 and cs2 feed one string"),
    ],
)
def test_a_board_file_with_bad_pairs_is_refused(tmp_path, measured, chip, words):
    with pytest.raises(ValueError, match=f"lamp: measured_ma.*{words}"):
        board_file(tmp_path, measured, **chip)


@pytest.mark.slow
def test_on_micropython_with_its_short_floats_and_the_heap_locked(both):
    camera, pair = rig.aat2860(both), rig.aat2400(both, name="pair")
    both.exec("import sys, micropython; from aatled import Panel")
    assert both.eval("[name for name in sys.modules if 'measured' in name]") == []
    both.exec(f"""
chip.main.set_measured({OTHER_TABLE}); chip.main.set_limit_ma(20)
chip.flash.set_measured([(40, 59.8), (600, 897.3)])
panel = Panel([pair], 1, 1, budget_ma=30)
pair[0].set_measured([(0.06, 0.09), (60, 90)])
""")
    assert both.eval("all(chip.main.set_ma(ma, exact=True) == ma for ma in chip.main.steps)")
    calls = "chip.main.set_ma(18.882, exact=True), chip.flash.fire(1, ma=59.8), chip.flash.steps[-1]"
    assert both.eval(calls) == pytest.approx((18.882, 59.8, 897.3))
    assert both.eval("panel.set_ma(50), pair[0].ma") == (True, pytest.approx(29.9, abs=0.1))
    assert (flowing(both, camera, "main"), pair.ma("cs1")) == (12, pytest.approx(19.9, abs=0.1))
    both.exec("""
def dark(lights=(chip.main, pair[0])):
    micropython.heap_lock()
    try:
        lights[0].off(); lights[1].off(); panel.off(); chip.off()
    finally:
        micropython.heap_unlock()
dark()
""")
    assert (flowing(both, camera, "main"), pair.ma("cs1")) == (0, 0)
