"""The table of models, and how to find a part by its name.

A new part needs its model imported, its name in `__all__`, which `aatbench.chips` exports, and a row.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from .aat2400 import AAT2400
from .aat2803 import AAT2803
from .aat2860 import AAT2860
from .aat3104 import AAT3104
from .aat3131 import AAT3131
from .model import Model

__all__ = ["AAT2400", "AAT2803", "AAT2860", "AAT3104", "AAT3131"]


@dataclass(frozen=True)
class Part:
    """A part's `variants` are the numbers after the dash. Parts that share a `model` are one family."""

    name: str
    model: type[Model]
    variants: tuple[int, ...] = ()

    def make(self, variant: int | None, **keywords: Any) -> Model:
        if variant:
            keywords["variant"] = variant
        return self.model(**keywords)

    def choices(self) -> str:
        """How to type the part and its variants, as in "aat3104-1 or -2"."""
        numbers = [f"-{variant}" for variant in self.variants]
        return self.name.lower() + (f"{numbers[0]} to {numbers[-1]}" if numbers[2:] else " or ".join(numbers))


PARTS = (
    Part("AAT3104", AAT3104, (1, 2)),
    Part("AAT3131", AAT3131),
    Part("AAT2803", AAT2803),
    Part("AAT2860", AAT2860, (1, 2, 3, 4, 5, 6)),
    Part("AAT2400", AAT2400),
    Part("AAT2401", AAT2400),
)


def one_of(words: Iterable[str]) -> str:
    """Join words as in "a, b or c"."""
    *others, last = words
    return f"{', '.join(others)} or {last}" if others else last


CHOICES = one_of(part.choices() for part in PARTS)


def find_part(text: str) -> tuple[Part, int | None]:
    """A part as it is typed, and its variant if given. An order code such as AAT2860IMK-2-T1 will do."""
    for part in sorted(PARTS, key=lambda part: -len(part.name)):
        stem = re.escape(part.name.removeprefix("AAT"))
        match = re.fullmatch(rf"(?:aat)?[ _-]?{stem}[a-z]*(?:[ _-](\d))?(?:-t1)?", text.strip(), re.I)
        if match and (variant := int(match[1]) if match[1] else None) in (None, *part.variants):
            return part, variant
    raise ValueError(f"no part {text!r}: choose {CHOICES}")
