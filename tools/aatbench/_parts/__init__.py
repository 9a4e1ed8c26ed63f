"""All that the host knows of each family of chips, in a folder that is named after the family's model.

A folder's `__init__.py` has its `FACTS`. Its `checker.py` judges a capture, and loads NumPy, so it is
imported only for that.
"""

from collections.abc import Callable
from importlib import import_module
from pkgutil import iter_modules
from typing import Any

from ..chips import PARTS, find_part
from .facts import Facts


def families() -> dict[str, Facts]:
    """The facts of each family that has a folder, in the order of the table of models."""
    folders = {each.name.upper() for each in iter_modules(__path__) if each.ispkg}
    return {part.name: facts_of(part.name) for part in PARTS if part.name in folders}


def facts_of(part: str) -> Facts:
    """The facts of a part's family. `part` is a name such as "AAT2860-2"."""
    facts: Facts = _load(part, "").FACTS
    return facts


def checker_of(part: str) -> Callable[..., None]:
    """The family's `check(log, from_reset, **options)`. A variant, if one is named, is among the options."""
    check: Callable[..., None] = _load(part, ".checker").check
    return check


def _load(part: str, module: str) -> Any:
    name = f"{__name__}.{find_part(part)[0].model.__name__.lower()}{module}"
    try:
        return import_module(name)
    except ModuleNotFoundError as error:
        if error.name != name:
            raise
        raise ValueError(f"the host does not know the {part}: it has no {name}") from None
