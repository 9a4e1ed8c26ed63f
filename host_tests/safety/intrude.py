"""Ctrl-C or a callback at a chosen line of a call on the fake Pico.

A point is the index of a line among all the firmware lines that the call runs.
Tests try a seeded sample of the points. AATLED_EFFORT multiplies every sample: 100 takes minutes.
"""

import inspect
import linecache
import os
import random
import sys
from collections import defaultdict
from itertools import count

import pytest

EFFORT = int(os.environ.get("AATLED_EFFORT", 1))


def trace(pico, code, at_line):
    """Run `code`, calling `at_line(frame)` before each line of a firmware function. Returns the output."""

    def on_line(frame, event, _):
        if event == "line":
            at_line(frame)
        return on_line

    def on_call(frame, *_):
        code = frame.f_code
        if not (code.co_flags & inspect.CO_OPTIMIZED and code.co_filename.startswith(home)):
            return None
        # Neither Ctrl-C nor a soft callback can interrupt viper code.
        is_viper = "@micropython.viper" in linecache.getline(code.co_filename, code.co_firstlineno - 1)
        return None if is_viper else on_line

    home = os.path.dirname(pico.import_module("aatled").__file__)
    return under_trace(pico, code, on_call)


def under_trace(pico, code, on_call):
    before = sys.gettrace()
    sys.settrace(on_call)
    try:
        return pico.exec(code)
    finally:
        sys.settrace(before)


def points(pico, code, sample):
    """Runs `code` to find its points, each as (index, place). No line comes twice before all came once."""
    places = []
    trace(pico, code, lambda at: places.append(f"{os.path.basename(at.f_code.co_filename)}:{at.f_lineno}"))
    assert places, f"{code} runs no firmware"
    shuffled, visits = list(enumerate(places)), defaultdict(count)
    random.Random(code).shuffle(shuffled)
    return sorted(sorted(shuffled, key=lambda point: next(visits[point[1]]))[: sample * EFFORT])


def intrude(pico, code, point, action):
    """Run `code`, and `action()` at the point. Returns the output."""
    lines = 0

    def at_line(_):
        nonlocal lines
        lines += 1
        if lines == point[0] + 1:
            action()

    output = trace(pico, code, at_line)
    assert lines > point[0], f"{code} never reached {point}"
    return output


def ctrl_c(pico, code, point):
    def press():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        intrude(pico, code, point, press)


def callback(pico, code, point, intruder):
    """Run the expression `intruder` at the point, as a timer would. Returns the output, with its errors."""
    return intrude(pico, code, point, as_callback(pico, intruder))


def as_callback(pico, intruder):
    """A function that runs the expression `intruder` as a callback."""
    pico.exec(f"def intruder(_):\n    {intruder}")

    def tick():
        pico.import_module("micropython").schedule(pico.import_module("__main__").intruder, None)
        pico.import_module("time").sleep_us(0)

    return tick


def sweep(start, code, check, sample):
    """Call `check(scene, point)` at some points of `code`, each on a new `start()`, which has a `pico`."""
    failures = []
    chosen = points(start().pico, code, sample)
    for point in chosen:
        try:
            check(start(), point)
        except Exception as error:
            error.add_note(f"at point {point[0]} ({point[1]}) of {code}")
            failures.append((point, error))
    if failures:
        error = failures[0][1]
        error.add_note(
            f"{len(failures)} of {len(chosen)} points fail: {[point for point, _ in failures][:8]}"
        )
        raise error
