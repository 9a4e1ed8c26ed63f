"""The table of parts: each one's model, and the facts that the host knows of its family."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ..chips import AAT2400, AAT2803, AAT2860, AAT3104, AAT3131, Model
from . import aat2400, aat2803, aat2860, aat3104, aat3131
from .facts import Facts


@dataclass(frozen=True)
class Part:
    """A part's `variants` are the numbers after the dash. Parts that share a `model` are one family."""

    name: str
    model: type[Model]
    facts: Facts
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
    Part("AAT3104", AAT3104, aat3104.FACTS, (1, 2)),
    Part("AAT3131", AAT3131, aat3131.FACTS),
    Part("AAT2803", AAT2803, aat2803.FACTS),
    Part("AAT2860", AAT2860, aat2860.FACTS, (1, 2, 3, 4, 5, 6)),
    Part("AAT2400", AAT2400, aat2400.FACTS),
    Part("AAT2401", AAT2400, aat2400.FACTS),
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


def facts_of(part: str) -> Facts:
    """The facts of a part's family. `part` is a name such as "AAT2860-2"."""
    return find_part(part)[0].facts


def families() -> dict[str, Facts]:
    """The facts of each family, by the name of its model."""
    return {part.model.__name__: part.facts for part in PARTS}
