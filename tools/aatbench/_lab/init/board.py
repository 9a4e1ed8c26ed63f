"""Makes a board from a list of parts and the answers to some questions."""

from collections import Counter
from collections.abc import Callable, Sequence
from math import ceil
from typing import Any

from ..._parts import facts_of, find_part, one_of
from ..._parts.facts import CAUTIOUS_MA, Keys, Question
from ..._pico.client import Data
from ...fake import FakePico
from .pins import place
from .trial import refusal, trial

Ask = Callable[[Question, Callable[[Any], object]], Any]
"""Puts a question, and returns the first answer for which the function raises no ValueError."""


def picos() -> list[str]:
    """The values of a board file's `pico`."""
    return list(FakePico().import_module("aatled._board_file.rules").PICOS)


def make_board(words: Sequence[str], pico: str | None, ask: Ask | None) -> Data:
    """A board that the firmware accepts. Each word is PART or NAME=PART.

    Without `ask`, each question gets its default.
    """
    parts = _parts(words, ask)
    if ask and not pico:
        pico = ask(Question("Which Pico is it?", "unsure", choices=(*picos(), "unsure")), str)
        pico = None if pico == "unsure" else pico
    board: Data = {"version": 1} | ({"pico": pico.lower()} if pico else {})
    board |= place(parts, board.get("pico"))
    if problem := refusal(board):
        raise ValueError(problem)

    earlier: dict[str, _Interview] = {}
    for name, chip in board["chips"].items():
        like = earlier.get(chip["part"])
        if like and (not ask or ask(Question(f"{name}: are all answers as for {like.name}?", False), bool)):
            chip |= like.options
        else:
            earlier[chip["part"]] = interview = _Interview(board, name, ask)
            chip |= interview.run()
    return board


def _parts(words: Sequence[str], ask: Ask | None) -> dict[str, str]:
    """Maps each chip's name to its part, as a board file spells it."""
    typed = [(name, *find_part(text)) for name, _, text in (word.rpartition("=") for word in words)]
    mains = Counter(part.name for _, part, _ in typed)
    chips = []
    for name, part, variant in typed:
        family = part.model.__name__
        if part.name != family and mains[family] and not name:  # An AAT2401 shares its AAT2400's entry.
            mains[family] -= 1
            continue
        if part.variants and not variant:
            choices = tuple(f"{family}-{n}" for n in part.variants)
            if not ask:  # A wrong guess would give wrong currents.
                raise ValueError(f"which {family} is it? Name {one_of(choices)}")
            variant = find_part(ask(Question(f"Which {family} is it?", None, choices=choices), str))[1]
        chips.append((name, family.lower(), f"{family}-{variant}" if variant else family))

    totals, seen = Counter(stem for name, stem, _ in chips if not name), Counter[str]()
    parts: dict[str, str] = {}
    for name, stem, spelled in chips:
        if not name:
            seen[stem] += 1
            name = f"{stem}_{seen[stem]}" if totals[stem] > 1 else stem
        if name in parts:
            raise ValueError(f"two parts are named {name}")
        parts[name] = spelled
    return parts


class _Interview:
    """The questions about one chip. The firmware judges each answer, and says which outputs there are."""

    def __init__(self, board: Data, name: str, ask: Ask | None) -> None:
        self.name, self._board, self._ask = name, board, ask
        self.options: Data = {}

    def run(self) -> Data:
        """Returns the keys that the answers add to the chip's entry."""
        for question, keys in facts_of(self._entry()["part"]).questions.items():
            self._put(self.name, question, keys)
        for light in self._layout()["lights"] if self._ask else ():
            if "steps" in light and not refusal(self._alone(_tie(light["label"])(2, self._entry()))):
                question = Question("how many outputs are tied together to feed each LED?", 1)
                self._put(light["name"], question, _tie(light["label"]))

        layout = self._layout()
        for output in [*layout["lights"], layout["flash"]]:
            if output and output.get("steps"):
                cautious = max(CAUTIOUS_MA, ceil(output["steps"][0]))
                question = Question("what current can each LED take?", cautious, "mA")
                self._put(output["name"], question, _within("limit_ma", output["label"]))
        for output in layout["regulators"]:
            question = Question("what voltage can its load take?", output["steps"][0], "V")
            self._put(output["name"], question, _within("limit_volts", output["label"]))
        return self.options

    def _put(self, subject: str, question: Question, keys: Keys) -> None:
        def check(answer: Any) -> None:
            with trial(self._alone(keys(answer, self._entry()))) as client:
                client.lights(self.name)[0].remote.set(1)  # This refuses a limit below the lowest step.

        question = question._replace(text=f"{subject}: {question.text}")
        self.options |= keys(self._ask(question, check) if self._ask else question.default, self._entry())

    def _entry(self) -> Data:
        return dict(self._board["chips"][self.name] | self.options)

    def _alone(self, keys: Data) -> Data:
        """The board with only this chip, and with `keys` added to its entry."""
        return self._board | {"chips": {self.name: self._entry() | keys}}

    def _layout(self) -> Data:
        with trial(self._alone({})) as client:
            return dict(client.layout["chips"][0])


def _within(key: str, label: str) -> Keys:
    return lambda answer, chip: {key: chip.get(key, {}) | {label: answer}}


def _tie(label: str) -> Keys:
    return lambda answer, chip: {} if answer == 1 else _within("parallel", label)(answer, chip)
