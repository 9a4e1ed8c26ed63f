"""Run `pytest` in this folder, and `pytest --aatled-pico=emulated` for real MicroPython.

The `bench` fixture is a Pico that is wired from board.json.
"""

import pytest

BUTTON, SENSOR = 14, 26
DARK_V, TWILIGHT_V, BRIGHT_V = 0.2, 0.9, 3.0
START_MS = 450  # real MicroPython takes about half of this to compile the program and make the board


def lamp_ma(bench):
    return pytest.approx([bench.ma("lamp.cs1"), bench.ma("lamp.cs2")], abs=0.05)


def test_the_lamp_follows_the_daylight(bench):
    light = bench.load("nightlight.py").NightLight(bench.board)
    for volts, ma in (TWILIGHT_V, 0), (DARK_V, 15), (TWILIGHT_V, 15), (BRIGHT_V, 0):
        bench.adc(SENSOR, volts)
        light.look_outside()
        bench.advance(120)
        assert lamp_ma(bench) == [ma, ma]


def test_a_press_dims_the_lamp_and_outlasts_a_power_cut(bench):
    bench.adc(SENSOR, DARK_V)
    bench.run("main.py", ms=START_MS)
    assert lamp_ma(bench) == [15, 15]
    for level in 0, None, 0, None:  # one press, with a bounce
        bench.drive(BUTTON, level)
        bench.advance(5)
    bench.advance(150)
    assert lamp_ma(bench) == [5, 5]
    bench.power_cycle()
    assert lamp_ma(bench) == [0, 0]
    bench.run("main.py", ms=START_MS)
    assert lamp_ma(bench) == [5, 5]


def test_one_string_makes_up_for_the_other(bench):
    bench.adc(SENSOR, DARK_V)
    bench.run("main.py", ms=START_MS)
    assert bench.ma("warning.main") == 0
    bench.inject("lamp").open(0)
    bench.advance(300)
    assert lamp_ma(bench) == [0, 30]
    assert bench.ma("warning.main") == 10  # its limit in board.json
