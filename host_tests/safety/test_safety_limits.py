"""The limits of an LED on several outputs, and of a regulator."""

import json

import pytest

import rig
from aatbench.bench import Bench
from aatbench.board import read_board


@pytest.mark.parametrize(
    ("part", "light", "outputs", "each_ma"),
    [
        (rig.aat3104, "main", 4, 12),
        (rig.aat3131, "main", 3, 15),
        (rig.aat2803, "main", 4, 11.9),
        (rig.aat2803, "sub", 2, 23.8),
        (rig.aat2860, "main", 6, 8),
    ],
)
def test_every_verb_keeps_the_sum_within_the_leds_limit(fake, part, light, outputs, each_ma):
    model = part(fake, options=f"parallel={{{light!r}: {outputs}}}")
    fake.exec(f"light = chip.{light}; light.set_limit_ma(50)")
    total = pytest.approx(outputs * each_ma)
    for call in "set(1)", "set_ma(50)", "step(99)", "on()", f"set_ma({outputs * each_ma}, exact=True)":
        assert fake.eval(f"light.off() or light.{call}") == total
        fake.advance(5)
        assert model.ma(light) == each_ma
    fake.exec("light.off(); light.fade_ma(50, 20).wait()")
    assert fake.eval("light.ma, light.steps[-1], light.limit_ma, light.brightness") == (total, total, 50, 1)
    assert model.ma(light) == each_ma
    with pytest.raises(ValueError, match=rf"to {outputs * each_ma:g} mA \(its limit is 50 mA\)"):
        fake.exec("light.set_ma(51)")


def test_a_pair_is_set_in_the_leds_currents(fake):
    model = rig.aat2803(fake, "parallel={'main': 4, 'sub': 2}")
    assert fake.exec("print(chip.set_ma(main=120, sub=20)); chip.wait()") == "(120.0, 19.0)\n"
    assert (model.ma("main"), model.ma("sub")) == (30, 9.5)


@pytest.mark.parametrize("named", ["flash", "torch"])
def test_the_two_flash_outputs_of_a_dash_4_feed_one_led_for_flash_and_torch(fake, named):
    model = rig.aat2860(fake, 4, f"parallel={{{named!r}: 2}}")
    fake.exec("chip.flash.set_limit(ma=300)")
    assert fake.eval("chip.torch.steps, chip.torch.set_ma(100), chip.flash.fire(5, ma=300)") == (
        (40, 80, 120),
        80,
        280,
    )
    fake.advance(10)
    assert (model.ma("torch"), model.peak_ma("flash")) == (40, 140)


@pytest.mark.parametrize(
    ("part", "parallel", "message"),
    [
        (rig.aat3104, "4", "must name each group"),
        (rig.aat3104, "{'sub': 2}", "has only main"),
        (rig.aat3131, "{'main': 4}", "from 1 to 3"),
        (rig.aat2803, "{'sub': 0}", "from 1 to 2"),
        (rig.aat2860, "{'main': 7}", "from 1 to 6"),
        (rig.aat2860, "{'flash': 2}", "from 1 to 1"),
    ],
)
def test_more_outputs_than_the_group_has_are_refused(fake, part, parallel, message):
    with pytest.raises((TypeError, ValueError), match=message):
        part(fake, options=f"parallel={parallel}")


@pytest.mark.parametrize(("limit", "volts"), [(1.8, 1.8), (1.89, 1.8), (1.2, 0), (3.3, 2.8)])
def test_a_limit_lowers_a_regulator_and_holds_it(fake, limit, volts):
    model = rig.aat2860(fake)
    fake.exec(f"chip.ldo_b.set_volts(3); chip.ldo_a.set_volts(2.8); chip.ldo_a.set_limit_volts({limit})")
    assert (model.volts("ldo_a"), model.volts("ldo_b")) == (volts, 3)
    steps = tuple(tenths / 10 for tenths in range(15, 31) if tenths / 10 <= limit)
    assert fake.eval("chip.ldo_a.limit_volts, chip.ldo_a.steps") == (limit, steps)
    if limit < 3:
        with pytest.raises(ValueError, match=f"above its limit of {limit} V"):
            fake.exec("chip.ldo_a.set_volts(3)")
    assert fake.eval("chip.ldo_a.set_limit_volts(None) or chip.ldo_a.set_volts(3)") == 3


def test_a_limit_that_the_chip_did_not_take_is_not_reported(fake):
    model = rig.aat2860(fake)
    fake.exec("chip.ldo_a.set_volts(3)")
    model.inject.nack(1)
    with pytest.raises(OSError, match="no ACK"):
        fake.exec("chip.ldo_a.set_limit_volts(1.8)")
    assert fake.eval("chip.ldo_a.limit_volts") is None


def board_with(tmp_path, **keys):
    camera = {"part": "AAT2860-1", "bus": "i2c", "led_sel": 6, "ldo_sel": 7} | keys
    board = {"version": 1, "buses": {"i2c": {"type": "i2c", "sda": 8, "scl": 9}}, "chips": {"camera": camera}}
    (tmp_path / "board.json").write_text(json.dumps(board))
    return tmp_path / "board.json"


def test_the_board_file_sets_both_and_touches_no_regulator(tmp_path):
    path = board_with(tmp_path, parallel={"main": 7}, limit_ma={"main": 100}, limit_volts={"ldo_a": 1.8})
    with Bench(path) as bench:
        assert (bench.board["camera.main"].set(1), bench.ma("camera.main")) == (98, 14)
        assert (bench.board["camera.ldo_a"].limit_volts, bench.board["camera.ldo_a"].volts) == (1.8, None)


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        (1.8, "must name each regulator"),
        ({"main": 2}, "not a regulator"),
        ({"ldo_a": "low"}, "must be a number"),
    ],
)
def test_a_wrong_limit_in_volts_is_one_line(tmp_path, limits, message):
    with pytest.raises(ValueError, match=f"camera: limit_volts.*{message}"):
        read_board(board_with(tmp_path, limit_volts=limits))
