"""`help()`. Unlike a Pico, the fake still has the signatures and docstrings, so it shows them."""

import inspect
from typing import Any


def show_help(thing: object = None, /, *, file: Any) -> None:
    if thing is None:
        print("This is a fake Pico. Try help(board), or help() of any chip or light.", file=file)
    elif inspect.isroutine(thing):
        print(_call(thing.__name__, thing), inspect.getdoc(thing) or "", sep="\n", file=file)
    else:
        print(f"object {thing!r} is of type {type(thing).__name__}", file=file)
        for name in dir(thing):
            if not name.startswith("_") and hasattr(thing, name):
                print(f"  {_member(thing, name)}", file=file)


def _member(thing: object, name: str) -> str:
    value = getattr(thing, name)
    if not inspect.isroutine(value):
        return f"{name} -- {value!r}"
    summary = (inspect.getdoc(value) or "").partition("\n")[0]
    return _call(name, value) + (f" -- {summary}" if summary else "")


def _call(name: str, function: object) -> str:
    try:
        parameters = inspect.signature(function).parameters.values()  # type: ignore[arg-type]
    except ValueError:  # one of CPython's own
        return f"{name}(...)"
    return name + str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters]))
