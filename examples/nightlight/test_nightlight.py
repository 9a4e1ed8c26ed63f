"""Run `pytest` in this folder. The `bench` fixture is a fake Pico, wired from board.json."""

import pytest


def test_the_lamp_fades_in_without_overshoot(bench):
    nightlight = bench.load("nightlight.py")
    nightlight.switch_on(bench.board)
    bench.advance(100)
    assert 5 < bench.ma("lamp.cs1") < 10
    bench.advance(150)
    assert bench.ma("lamp.cs1") == pytest.approx(15, abs=0.05)
    assert bench.peak_ma("lamp.cs2") < 15.05


def test_the_main_loop_makes_up_for_an_open_string(bench):
    bench.run("main.py", ms=400)
    assert bench.ma("warning.main") == 0
    bench.inject("lamp").open(0)
    bench.advance(300)
    assert bench.ma("lamp.cs2") == pytest.approx(30, abs=0.05)
    assert bench.ma("warning.main") == 10  # its limit in board.json


def test_a_reset_darkens_the_lamp(bench):
    bench.run("main.py", ms=300)
    assert bench.ma("lamp.cs1") > 0
    bench.soft_reset()
    assert bench.ma("lamp.cs1") == 0
