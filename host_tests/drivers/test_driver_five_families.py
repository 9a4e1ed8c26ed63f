"""All five families on one Pico. The emulated one has single-precision floats, a heap and real timers."""

import random

import driver_tables as tables
import pytest

import rig
from aatbench import chips

MARKER = 22

# A change is an index into `setters` and its currents. The marker pin flips once the chip has taken it.
PLAYER = f"""
marker = Pin({MARKER}, Pin.OUT, value=0)
setters = (
    (keypad, keypad.main), (lcd, lcd.main), (lcd, lcd.sub), (phone, None),
    (camera, camera.main), (camera, camera.sub), (tv, tv[0]), (tv, tv[15]), (small, small.main),
)

def play(script, exact):
    for change in script.split():
        index, first, second = change.split(",")
        chip, light = setters[int(index)]
        if light is None:
            got = chip.set_ma(main=float(first), sub=float(second), exact=exact)[0]
        else:
            got = light.set_ma(float(first), exact=exact)
        chip.wait()
        marker.toggle()
        taken.append(got)

taken = []
"""
OUTPUTS = [
    ("keypad", "main"),
    ("lcd", "main"),
    ("lcd", "sub"),
    ("phone", "main"),
    ("camera", "main"),
    ("camera", "sub"),
    ("tv", "cs1"),
    ("tv", "cs16"),
    ("small", "main"),
]
PHONE = 3
GRAYS = [tables.aat2400_ma(gray=gray) for gray in range(4, 4092)]
TABLES = [
    tables.AAT3104[2],
    tables.AAT3131_MAIN,
    tables.AAT3131_SUB,
    tables.AAT2803_ANY,
    tables.AAT2860,
    tables.AAT2860,
    GRAYS,
    GRAYS,
    tables.AAT3104[1],
]

LOAD = """
import gc
from machine import Timer

ticks = collections = 0

def tick(_):
    global ticks, collections, litter
    ticks += 1
    litter = [ticks * 0.5, bytearray(40), str(ticks)]
    if ticks % 80 == 0:
        gc.collect()
        collections += 1

timer = Timer(freq=1000, callback=tick)
"""


def ma_at(model, output, t_ns):
    return next((c.ma for c in reversed(model.changes) if c.output == output and c.t_ns <= t_ns), 0)


def play(pico, changes, *, exact=False):
    """Make each change, and check every output of every chip after each one."""
    models, marks = pico.circuit.models, pico.circuit.edges[MARKER]
    expected = {(name, output): models[name].ma(output) for name, output in [*OUTPUTS, ("phone", "sub")]}
    script, start = " ".join(f"{index},{first},{second}" for index, first, second in changes), len(marks)
    pico.exec(f"taken.clear(); play({script!r}, {exact})")
    for change, (t_ns, _), got in zip(changes, marks[start:], pico.eval("taken"), strict=True):
        index, first, second = change
        # An AAT2400's steps are known to the nearest µA.
        expected[OUTPUTS[index]] = tables.step_below(TABLES[index], first + 0.0005)
        if index == PHONE:
            expected["phone", "sub"] = second
        measured = {(name, output): ma_at(models[name], output, t_ns) for name, output in expected}
        assert measured == pytest.approx(expected), change
        assert got == pytest.approx(expected[OUTPUTS[index]], abs=0.001), change


def table_values():
    changes = [(index, ma, 0) for index in (0, 1, 2, 4, 8) for ma in TABLES[index]]
    for scale in (30, 20, 15):
        column = tables.AAT2803[scale]
        changes += [(PHONE, column[row], column[-1 - row]) for row in range(8)]
    return changes + [(PHONE, ma, ma) for ma in tables.AAT2803["low"]]


def random_changes(count):
    rng, changes = random.Random(2040), []
    for _ in range(count):
        index = rng.randrange(len(OUTPUTS))
        if index == PHONE:
            scale = rng.choice(list(tables.AAT2803))
            main, sub = rng.choices((0, *tables.AAT2803[scale]), k=2)
            changes.append((index, main, sub and main if scale == "low" else sub))
        else:
            ma = round(rng.uniform(min(TABLES[index]) + 0.1, max(TABLES[index]) - 0.1), 1)
            changes.append((index, ma if rng.random() > 0.1 else 0, 0))
    return changes


@pytest.mark.lengthy
def test_all_five_families_at_once_and_then_under_load(both):
    """One test, since loading the drivers is a third of its time on the emulated Pico."""
    rig.aat3104(both, name="keypad")
    both.circuit.connect("small", chips.AAT3104(1), en_set=11)
    rig.make(both, "small", "AAT3104", "Pin(11), 1")
    rig.aat3131(both, name="lcd")
    rig.aat2803(both, name="phone")
    rig.aat2860(both, options="split=True", name="camera")
    rig.aat2400(both, name="tv")
    both.exec(PLAYER)

    play(both, table_values(), exact=True)
    play(
        both,
        [(0, 16.3, 0), (1, 8.3, 0), (1, 11.1, 0), (PHONE, 8.3, 3.3), (5, 16.3, 0), (6, 16.3, 0), (7, 8.3, 0)],
    )
    assert all(both.circuit.models[name].ma(output) for name, output in OUTPUTS)
    assert both.eval("[tv[0].set_ma(ma, exact=True) == ma for ma in tv[0].steps[::1021]]") == [True] * 5

    both.exec(LOAD)
    play(both, random_changes(200))
    both.exec("timer.deinit()")
    assert both.eval("ticks") > 100
    assert both.eval("collections") > 0


PIN_LOOP = """
from machine import Pin
from time import sleep_us

def bursts(count, pin=Pin(2, Pin.OUT, value=0)):
    for _ in range(count):
        for _ in range(32):
            pin(0)
            pin(1)
        sleep_us(600)  # sleep_ms would fall into step with the timer, and dodge it
"""


@pytest.mark.emulated
def test_a_python_pin_loop_breaks_the_75_us_rule_under_the_same_load(emulated):
    model = emulated.circuit.connect("keypad", chips.AAT3104(2), en_set=2)
    emulated.exec(PIN_LOOP + "bursts(10)")
    assert (model.ma("main"), model.violations) == (0.5, [])
    emulated.exec(LOAD + "bursts(20); timer.deinit()")
    broken = {(violation.rule, violation.limit) for violation in model.violations}
    model.violations.clear()
    assert broken & {("low_too_long", 75), ("high_too_long", 75)}
