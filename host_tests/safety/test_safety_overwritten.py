"""Other code frees a PIO block's memory, and loads its own program over ours."""

import pytest
from test_safety_flash import pulses_ms, to_1_percent

import rig

OTHER_CODE = """
import rp2
rp2.PIO(1).remove_program()
@rp2.asm_pio(set_init=rp2.PIO.OUT_LOW)
def square():
    for _ in range({pairs}):
        set(pins, 0)[31]
        set(pins, 1)[31]
rp2.StateMachine(4, square, freq=64_000, set_base=Pin(15)).active(1)
"""


def square_wave_runs(pico):
    edges = len(pico.circuit.edges[15])
    pico.advance(5)
    return len(pico.circuit.edges[15]) - edges == 10


@pytest.mark.parametrize("part", [rig.aat2803, rig.aat2860])
@pytest.mark.lengthy
def test_fire_loads_its_program_again(both, part):
    model = part(both)
    both.exec(OTHER_CODE.format(pairs=2) + "chip.flash.fire(5)")
    both.advance(20)
    assert pulses_ms(model) == to_1_percent(5)
    assert square_wave_runs(both)


@pytest.mark.parametrize("part", [rig.aat2803, rig.aat2860])
def test_fire_is_refused_where_there_is_no_room_for_that(fake, part):
    model = part(fake)
    with pytest.raises(OSError, match="overwrote its PIO program"):
        fake.exec(OTHER_CODE.format(pairs=16) + "chip.flash.fire(5)")
    fake.advance(20)
    assert model.peak_ma("flash") == 0


@pytest.mark.parametrize("pairs", range(1, 6))
@pytest.mark.parametrize("part", [rig.aat3104, rig.aat3131, rig.aat2803, rig.aat2860])
def test_status_reports_it_and_sync_repairs_it(fake, part, pairs):
    model = part(fake)
    ma = fake.eval("chip.main.set(0.7), chip.wait()")[0]
    fake.exec(OTHER_CODE.format(pairs=pairs))
    assert "overwrote the PIO program" in fake.eval("chip.status()['trouble']")
    fake.exec("chip.sync(); chip.wait()")
    assert (model.ma("main"), fake.eval("chip.status()['trouble']")) == (ma, None)
    assert square_wave_runs(fake)


def test_a_set_repairs_it_unasked_and_keeps_to_the_limit(fake):
    models = rig.aat3104(fake), rig.aat3131(fake, name="other")
    fake.exec("chip.main.set_limit_ma(10); chip.main.set_ma(5); other.main.set_ma(15); other.wait()")
    fake.exec(OTHER_CODE.format(pairs=2) + "chip.main.set_ma(8); chip.wait()")
    assert [model.ma("main") for model in models] == [8, 15]
    fake.exec("other.main.set_ma(0.5); other.wait()")
    assert (models[0].peak_ma("main"), models[1].ma("main"), fake.program_words[1]) == (8, 0.5, 4 + 14)
