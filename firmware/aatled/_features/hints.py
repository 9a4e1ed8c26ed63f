"""Suggests the nearest name to one that was mistyped."""

import ujson as json
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence

_MOST_GUESSES = const(6)  # enough to suggest every variant of one part


def explain(problem: str, word: object, choices: "Sequence[str]") -> str:
    """The problem with a word, and the nearest of the choices to it."""
    problem += " " + json.dumps(word)
    if not choices:
        return problem
    typed = str(word).lower()[:40]
    distances = [_distance(typed, choice.lower()) for choice in choices]
    least = min(distances)
    nearest = [choice for choice, distance in zip(choices, distances) if distance == least]
    if least > max(2, len(typed) // 2) or len(nearest) > _MOST_GUESSES:
        return f"{problem}; use one of {', '.join(choices)}"
    return f"{problem}; did you mean {' or '.join(nearest)}?"


def _distance(first: str, second: str) -> int:
    """The Levenshtein distance between two words."""
    row = list(range(len(second) + 1))
    for letter in first:
        above, row = row, [row[0] + 1]
        for at, other in enumerate(second):
            row.append(min(row[at] + 1, above[at + 1] + 1, above[at] + (letter != other)))
    return row[-1]
