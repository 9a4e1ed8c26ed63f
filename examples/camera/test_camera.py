"""Run `pytest` in this folder, and `pytest --aatled-pico=emulated` for real MicroPython."""

import pytest


def test_it_flashes_once_a_minute_and_is_dark_in_between(bench):
    bench.run("main.py", ms=30_000)
    assert (bench.ma("lamp.main"), bench.ma("lamp.flash")) == (0, 0)
    assert (bench.level(4), bench.level(5)) == (0, 0)  # the chip is shut down, and draws 1 µA

    bench.advance(60_000)
    edges_ms = [change.t_ns / 1e6 for change in bench.model("lamp").changes if change.output == "flash"]
    first_on, first_off, second_on, second_off = edges_ms
    assert [first_off - first_on, second_off - second_on] == pytest.approx([20, 20], rel=0.01)
    assert second_on - first_on == pytest.approx(60_000, abs=1000)
