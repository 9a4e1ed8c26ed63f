"""No sequence of public calls and faults passes a limit, `peak_ma` or a rule such as the test register's."""

from contextlib import suppress

from hypothesis import given, settings
from hypothesis import strategies as st
from intrude import EFFORT, trace
from safety_scenes import each_scene, looser


def calls(scene):
    lights = st.sampled_from(list(scene.lights.values()))
    ma = st.sampled_from([0, 0.3, 0.5, 1, 2, 4.1, 8.3, 15, 20, 30, 40, 120]) | st.floats(0, 45)
    choices = [
        st.sampled_from(scene.calls),
        st.builds("{}.set_ma({})".format, lights, ma),
        st.builds("{}.set_limit_ma({})".format, lights, ma | st.none()),
        st.builds("{}.set({})".format, lights, st.floats(0, 1)),
        st.builds("{}.on()".format, lights),
    ]
    if "sub" in scene.lights:
        choices.append(st.builds("chip.set_ma(main={}, sub={})".format, ma, ma))
    if scene.peak_ma:
        choices.append(st.builds("{}.set_gray({})".format, lights, st.integers(0, 4095)))
        choices.append(st.builds("{}.set_dot({})".format, lights, st.integers(0, 255)))
        choices.append(st.builds("{}.set_enabled({})".format, lights, st.booleans()))
    return st.one_of(choices)


def faults(scene):
    """Each is a verb and a number: the line for Ctrl-C, the byte on the bus, or the die."""
    verbs = ["none", "none", "none", "ctrl_c", "power_cycle"]
    if scene.name.startswith("AAT2860"):
        verbs += ["nack", "timeout"]
    if scene.peak_ma:
        verbs += ["overheat"]
    return st.tuples(st.sampled_from(verbs), st.integers(0, 3000 if scene.peak_ma else 150))


def play(run, code, verb, number):
    pico, inject = run.pico, run.model.inject
    lines = 0

    def at_line(_):
        nonlocal lines
        lines += 1
        if lines == number:
            raise KeyboardInterrupt

    if verb == "nack":
        inject.nack(1 + number % 9)
    elif verb == "timeout":
        inject.timeout(1 + number % 9, landed=bool(number & 1))
    elif verb == "overheat":
        inject.temperature(150, number & 1)
        inject.temperature(25, number & 1)
    elif verb == "power_cycle":
        inject.power_cycle()
        if not hasattr(inject, "unplug"):  # a single-wire chip comes up lit, which only sync() can undo
            pico.exec("chip.sync()")
            run.settle()
    since_ns = pico.now_ns
    with suppress(ValueError, OSError, KeyboardInterrupt):
        trace(pico, code, at_line) if verb == "ctrl_c" else pico.exec(code)
    run.settle()
    return since_ns


@each_scene
@settings(max_examples=4 * EFFORT)
@given(st.data())
def test_sequence(scene, data):
    run = scene.start()
    for code, fault in data.draw(st.lists(st.tuples(calls(scene), faults(scene)), min_size=12, max_size=20)):
        before = run.read("limit_ma")
        since_ns = play(run, code, *fault)
        limits = run.read("limit_ma")
        if "hardware_fade" in code:  # a ramp has not settled, and has its own tests
            play(run, "chip.set_hardware_fade(main=False)", "none", 0)
        run.check_limits(looser(before, limits), since_ns)
        run.check_limits(limits, run.pico.now_ns)

    for _ in range(2):  # a NACK may still be waiting for its byte
        with suppress(OSError):
            run.pico.exec("chip.sync()")
    run.pico.advance(1100 if scene.name.startswith("AAT2860") else 12)
    run.check_honest(knows=True)
