"""Starts a project: a board file for some parts, and a first program with its test.

Each draft is tried on the fake Pico, so that the firmware judges and describes it.
"""

import json
import os
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from itertools import count, islice
from math import ceil
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from .._parts import facts_of, find_part, one_of
from .._parts.facts import CAUTIOUS_MA, Keys, Question
from .._pico.client import Client, Data
from ..bench import Bench
from ..fake import FakePico
from ..image import PROCESSORS
from .wiring import HEADER_GPIOS

Ask = Callable[[Question, Callable[[Any], object]], Any]
"""Puts a question, and returns the first answer for which the function raises no ValueError."""

_SPARES = sorted(HEADER_GPIOS, key=lambda gpio: gpio < 2)  # GP0 and GP1 go last, to leave the usual UART.
_RP2350_VSYNC = 13  # On an RP2350, a soft reset leaves PWM running only on GP12 to GP15.
_NAMES = "board.json", "main.py", "test_main.py"
_FIRST_MA = 2
_PANEL, _PANEL_PART, _MOST_ZONES = "panel", "AAT2400", 256
_SETTLE_MS = 20

_MAIN = '''\
"""Lights the board dimly. `aatled run` runs this on the Pico, and `aatled run --sim` without one."""

import aatled

board = aatled.Board()  # makes the chips of board.json, dark and with their limits in force

# set_ma takes the chip's step at or below the current that you ask for, and returns it.
{sets}
# A light also has set(0.5), fade(1, 2000), blink(100, 900) and off().

# The LEDs stay lit when this program ends, even by an error or Ctrl-C. To end dark, work inside a block:
#
#     with aatled.Board() as board:  # in place of the line that makes the board
#         board["{first}"].blink(100, 400, n=5).wait()
'''

_TEST = '''\
"""`pytest` runs main.py on a fake Pico that is wired from board.json. A broken datasheet rule fails."""

import pytest


def test_the_program_lights_the_board(bench):
    bench.run("main.py")  # for a program that never ends, add ms=1000
    bench.advance({settle_ms})

    # These are the currents of one output, from the chips' models.
{asserts}'''


def picos() -> list[str]:
    """The values of a board file's `pico`."""
    return list(FakePico().import_module("aatled._board_file.rules").PICOS)


def make_board(words: Sequence[str], pico: str | None, ask: Ask | None, panel: str | None = None) -> Data:
    """A board that the firmware accepts. Each word is PART or NAME=PART.

    Without `ask`, each question gets its default. `panel` is a size such as "8x6".
    """
    size = None if panel is None else _size(panel)
    parts = _parts(words, ask)
    if size and _PANEL_PART not in parts.values():
        raise ValueError(f"a panel is made of {_PANEL_PART}s: name that part too")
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
    return _with_panel(board, *size) if size else board


def _size(text: str) -> tuple[int, int]:
    found = re.fullmatch(r" *(\d{1,3}) *[xX\u00d7] *(\d{1,3}) *", text)
    if not (found and 0 < int(found[1]) * int(found[2]) <= _MOST_ZONES):
        raise ValueError(
            f"--panel takes columns x rows, such as 8x6, for 1 to {_MOST_ZONES} zones, not {text!r}"
        )
    return int(found[1]), int(found[2])


def _with_panel(board: Data, cols: int, rows: int) -> Data:
    """Puts the board's pairs in a panel, with as many more like the last one as the zones need."""
    chips = dict(board["chips"])
    pairs = [name for name in chips if chips[name]["part"] == _PANEL_PART]
    with bench_of(board).link() as link:
        strings = [len(each) for each in map(Client(link).strings, pairs)]
    if (more := ceil((cols * rows - sum(strings)) / strings[-1])) > 0:
        stem, last = re.sub(r"_\d+$", "", pairs[-1]), chips[pairs[-1]]
        free = (name for n in count(1) if (name := f"{stem}_{n}") not in chips)
        if pairs == [stem]:
            pairs = [next(free)]
            chips[pairs[0]] = chips.pop(stem)
        for name in islice(free, more):
            chips[name] = {"part": _PANEL_PART}
            chips[name] = last | _seat(name, chips, board["buses"])
            pairs.append(name)
    board = board | {"chips": chips, "panels": {_PANEL: {"chips": pairs, "cols": cols, "rows": rows}}}
    if problem := refusal(board):
        raise ValueError(problem)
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
            with bench_of(self._alone(keys(answer, self._entry()))).link() as link:
                Client(link).lights(self.name)[0].remote.set(1)  # This refuses a limit below the lowest step.

        question = question._replace(text=f"{subject}: {question.text}")
        self.options |= keys(self._ask(question, check) if self._ask else question.default, self._entry())

    def _entry(self) -> Data:
        return dict(self._board["chips"][self.name] | self.options)

    def _alone(self, keys: Data) -> Data:
        """The board with only this chip, and with `keys` added to its entry."""
        return self._board | {"chips": {self.name: self._entry() | keys}}

    def _layout(self) -> Data:
        with bench_of(self._alone({})).link() as link:
            return dict(Client(link).layout["chips"][0])


def _within(key: str, label: str) -> Keys:
    return lambda answer, chip: {key: chip.get(key, {}) | {label: answer}}


def _tie(label: str) -> Keys:
    return lambda answer, chip: {} if answer == 1 else _within("parallel", label)(answer, chip)


def place(parts: Mapping[str, str], pico: str | None) -> Data:
    """The buses and chips for these parts, by name. A chip gets its family's usual pins if they are free."""
    buses: Data = {}
    chips = {name: _entry(part) for name, part in parts.items()}
    for name, chip in chips.items():
        chips[name] = {"part": chip["part"]} | _seat(name, chips, buses) | chip
    for bus in buses.values():
        if "vsync_out" in bus and PROCESSORS.get(pico or "") == "RP2350":
            bus["vsync_out"] = _RP2350_VSYNC

    wanted = [(chip, key) for chip in chips.values() for key in facts_of(chip["part"]).gpios if key in chip]
    free = [gpio for gpio in _SPARES if not any(gpio in bus.values() for bus in buses.values())]
    if (lacking := len(wanted) - len(free)) > 0:
        raise ValueError(f"these parts need {len(_SPARES) + lacking} GPIOs, and a Pico has {len(_SPARES)}")
    displaced = []
    for chip, key in wanted:
        if chip[key] in free:
            free.remove(chip[key])
        else:
            displaced.append((chip, key))
    for chip, key in displaced:
        chip[key] = free.pop(0)
    return ({"buses": buses} if buses else {}) | {"chips": chips}


@cache
def _entry(part: str) -> Data:
    """A chip on its family's usual pins, with the default answer to each of the family's questions."""
    facts, row = facts_of(part), _row(part)
    chip: Data = {"part": part, **facts.gpios}
    for question, keys in facts.questions.items():
        chip |= keys(question.default, chip)
    if row.flash:  # Some variants have no flash, and refuse its pin.
        chips, buses = {"chip": chip}, Data()
        chips["chip"] = _seat("chip", chips, buses) | chip
        if refusal({"version": 1, "buses": buses, "chips": chips}):
            del chip[row.flash]
    return chip


def _seat(name: str, chips: Data, buses: Data) -> Data:
    """The first bus and address that are free for a chip. A new bus is added to `buses`."""
    part = chips[name]["part"]
    facts, row = facts_of(part), _row(part)
    if not row.bus:
        return {}
    lowest, highest, fixed = row.addresses
    addresses = range(lowest, highest + 1) if facts.straps else [fixed]
    taken = {(c["bus"], c.get("address", _row(c["part"]).addresses[2])) for c in chips.values() if "bus" in c}
    for number, gpios in enumerate(facts.bus_gpios, 1):
        bus = row.bus if number == 1 else f"{row.bus}_{number}"
        for address in addresses:
            if (bus, address) not in taken:
                buses.setdefault(bus, {"type": row.bus, **gpios})
                return {"bus": bus} | ({"address": address} if facts.straps else {})
    room = len(addresses) * len(facts.bus_gpios)
    raise ValueError(
        f"{name}: no {row.bus.upper()} address is left; each {row.name} needs its own, "
        f"and init's buses have room for {room}"
    )


@cache
def _row(part: str) -> Any:
    """The part's row in the firmware's table."""
    return FakePico().import_module("aatled._families").FAMILIES[part.partition("-")[0]]


def bench_of(board: Data) -> Bench:
    """A fake Pico with that board. Raises the firmware's refusal as a ValueError."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "board.json")
        path.write_text(json.dumps(board))
        try:
            return Bench(path)
        except ValueError as error:
            raise ValueError(str(error).removeprefix(f"{path}: ").removeprefix("the file: ")) from None


def refusal(board: Data) -> str | None:
    """Why the firmware refuses the board, or None if it does not."""
    try:
        with bench_of(board):
            return None
    except ValueError as error:
        return str(error)


def check_absent(app: bool) -> None:
    for name in _NAMES if app else _NAMES[:1]:
        if os.path.lexists(name):
            raise FileExistsError(f"{name} exists, and init never overwrites: move it, or use another folder")


def write_files(board: Data, app: bool) -> list[str]:
    """Writes all the files to the current folder, or none, and returns their names."""
    texts = [_spelled(board) + "\n", *(_program(board) if app else ())]
    written: list[str] = []
    try:
        for name, text in zip(_NAMES, texts, strict=False):
            with open(name, "x", encoding="utf-8") as file:
                written.append(name)
                file.write(text)
    except BaseException:
        for name in written:
            Path(name).unlink()
        raise
    return written


def _spelled(value: object, depth: int = 0) -> str:
    """JSON with a line for each key, down to those of a chip or a bus."""
    if not isinstance(value, dict) or depth == 3:
        return json.dumps(value)
    indent = "\n" + "  " * depth
    members = [f"{indent}  {json.dumps(key)}: {_spelled(each, depth + 1)}" for key, each in value.items()]
    return "{" + ",".join(members) + indent + "}"


def _program(board: Data) -> tuple[str, str]:
    """A program that sets the first light of each chip, and its test."""
    sets = asserts = first = ""
    with bench_of(board).link() as link:
        client = Client(link)
        for chip in board["chips"]:
            light, model = client.lights(chip)[0], client.model(chip)
            assert model
            first, steps = first or light.name, light.remote.steps
            ma = min(max(_FIRST_MA, steps[0]), steps[-1])
            light.remote.set_ma(ma)
            client.link.sleep(_SETTLE_MS / 1000)
            each_ma = model.ma(light.name.partition(".")[2])
            sets += f'print("{light.name}:", board["{light.name}"].set_ma({ma:g}), "mA")\n'
            asserts += f'    assert bench.ma("{light.name}") == pytest.approx({each_ma:.3g}, rel=0.01)\n'
    return _MAIN.format(sets=sets, first=first), _TEST.format(settle_ms=_SETTLE_MS, asserts=asserts)
