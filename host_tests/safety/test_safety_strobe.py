"""`strobe`, and pulses as short as 0.2 ms."""

from itertools import pairwise

import pytest
from test_safety_trigger import either_chip, pulses_us, state

import rig


def periods_us(pulses):
    return [later[0] - earlier[0] for earlier, later in pairwise(pulses)]


@either_chip
@pytest.mark.parametrize("ms", [0.2, 0.2024, 0.2026, 0.5, 0.999])
def test_a_short_pulse_is_right_to_2_percent(fake, part, ms):
    model = part(fake)
    fake.exec(f"chip.flash.set_limit(ms={ms}); chip.flash.fire({ms}); chip.flash.wait(rest=True)")
    fake.exec(f"chip.flash.strobe(10, {ms}, n=1); chip.flash.wait()")
    assert [length for _, length in pulses_us(model)] == pytest.approx([ms * 1000] * 2, rel=0.02)


@either_chip
@pytest.mark.parametrize(
    ("hz", "ms", "rest"), [(500, 0.2, None), (60, 1, None), (0.5, 20, None), (4000, 0.2, 0)]
)
def test_the_pulses_start_at_once_and_keep_the_rate(fake, part, hz, ms, rest):
    model = part(fake)
    fake.exec(f"chip.flash.set_rest({rest}); chip.flash.strobe({hz}, {ms}, n=7)")
    returned_us = fake.now_ns / 1000
    fake.exec("chip.flash.wait(rest=True)")
    assert state(fake) == ("ready", 7)
    fake.advance(3000 / hz)
    pulses = pulses_us(model)
    assert pulses[0][0] < returned_us + 10
    assert periods_us(pulses) == pytest.approx([1e6 / hz] * 6, abs=0.5)
    assert [length for _, length in pulses] == pytest.approx([ms * 1000] * 7, abs=0.1)


@pytest.mark.lengthy
def test_it_is_exact_with_interrupts_off(both):
    model = rig.aat2860(both)
    both.exec("""
import machine, time
chip.flash.strobe(500, 0.2, ma=200, n=10)
irqs = machine.disable_irq()
began = time.ticks_us()
while time.ticks_diff(time.ticks_us(), began) < 25_000:
    pass
machine.enable_irq(irqs)
""")
    pulses = pulses_us(model)
    assert periods_us(pulses) == pytest.approx([2000] * 9, abs=0.1)
    assert [length for _, length in pulses] == pytest.approx([200] * 10, abs=0.1)
    assert (state(both), max(change.ma for change in model.changes)) == (("ready", 10), 200)


@either_chip
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("501, 0.2", "at most 500 Hz"),
        ("100, 0.19", "from 0.2 to"),
        ("0, 1", "hz must be"),
        ("float('nan'), 1", "hz must be"),
        ("10, 1, n=0", "n must be"),
        ("1, 6", "above its limit"),
    ],
)
def test_a_refusal_changes_nothing(fake, part, arguments, words):
    model = part(fake)
    fake.exec("chip.flash.set_limit(ms=5)")
    machines = fake.running_state_machines
    with pytest.raises(ValueError, match=words):
        fake.exec(f"chip.flash.strobe({arguments})")
    fake.advance(20)
    assert (state(fake), pulses_us(model), fake.running_state_machines) == (("ready", 0), [], machines)


@either_chip
@pytest.mark.parametrize("at_ms", [0.5, 5, 50])  # in a pulse, in its rest, and after that
@pytest.mark.parametrize(
    "end",
    [
        "chip.flash.off()",
        "chip.off()",
        "chip.deinit()",
        "chip.flash.set_limit(ms=0.5)",
        "chip.flash.set_rest(200)",
        "import aatled; aatled.lightsleep(5)",
        None,
    ],
)
def test_every_way_to_dark_ends_it(fake, part, at_ms, end):
    model = part(fake)
    fake.exec("chip.flash.strobe(10, 2)")
    fake.advance(at_ms)
    fake.exec(end) if end else fake.soft_reset()
    fake.advance(350)
    assert (len(pulses_us(model)), model.ma("flash")) == (1, 0)


@either_chip
@pytest.mark.parametrize("at_ms", [0.5, 5, 50])
def test_a_new_strobe_waits_for_the_rest_but_not_for_the_period(fake, part, at_ms):
    model = part(fake)
    fake.exec("chip.flash.strobe(1, 2)")
    fake.advance(at_ms)
    fake.exec("chip.flash.off(); chip.flash.wait(rest=True); chip.flash.strobe(1, 2); chip.flash.wait()")
    (start_us, length_us), (next_us, _) = pulses_us(model)
    assert 18_000 <= next_us - start_us - length_us < 60_000
