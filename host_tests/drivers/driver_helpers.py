"""Ways to reach a driver on the fake Pico, and to read its chip's model."""

from itertools import pairwise


def driver(pico, name="chip"):
    """An object in the fake Pico's REPL, to be called directly."""
    return getattr(pico.import_module("__main__"), name)


def groups(model):
    return model.ma("main"), model.ma("sub")


def labels(model, since_ns=0):
    return [command.text for command in model.commands if command.end_ns >= since_ns]


def every_pair(items):
    """A walk in which each item follows each item, itself included, exactly once."""
    count, walk = len(items), []
    for first in range(count):
        walk.append(first)
        for second in range(first + 1, count):
            walk += [first, second]
    walk.append(0)
    assert len(set(pairwise(walk))) == count**2
    return [items[index] for index in walk]
