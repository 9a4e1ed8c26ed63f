"""The log's script must end where the page did, whatever was done. The chip models of both Picos judge."""

import json
import os
import random
from contextlib import suppress
from types import SimpleNamespace

import pytest
from ui_rig import FIVE, WALL, changed, lit

from aatbench._pico.client import Client
from aatbench._pico.errors import ChipError
from aatbench._ui import controls, log, shows
from aatbench.bench import Bench

PHONE = {"version": 1, "chips": {"phone": FIVE["chips"]["phone"]}}
PUMPS = FIVE | {"buses": {"i2c": FIVE["buses"]["i2c"]}}
PUMPS["chips"] = {name: chip for name, chip in FIVE["chips"].items() if name != "strip"}
TIGHT = changed(WALL, "pair", limit_ma={"cs2": 20})
TIGHT["panels"] = {"wall": WALL["panels"]["wall"] | {"budget_ma": 100}}
PERIOD_MS = 400
SEEDS = 5 * int(os.environ.get("AATLED_EFFORT", "1"))


class Session:
    """The page's controls with no thread, on the fake Pico's clock, so that a seed always does the same."""

    def __init__(self, path, monkeypatch):
        self.path, self.bench, self.log = path, Bench(path), log.Log()
        clock = SimpleNamespace(monotonic=lambda: self.bench.now_ms / 1000)
        monkeypatch.setattr(log, "time", clock)
        monkeypatch.setattr(controls, "time", clock)
        self.connect()

    def connect(self):
        self.controls = controls.Controls(Client(self.bench.link()), self.log)
        for name in self.controls.loose_ends():  # as the worker does after a lost connection
            self.controls.switch_off(name)
        self.wait(0)

    def do(self, target, verb, *args, **more):
        self.controls.do({"target": target, "verb": verb, "args": list(args), **more})
        self.view = self.controls.view()

    def wait(self, ms):
        self.bench.advance(ms)
        self.controls.draw_due_frames()
        self.view = self.controls.view()

    def replayed(self):
        bench = Bench(self.path)
        bench.pico.exec(self.log.script())
        return bench


@pytest.fixture
def session_of(tmp_path, monkeypatch):
    def make(board):
        (tmp_path / "board.json").write_text(json.dumps(board))
        return Session(tmp_path / "board.json", monkeypatch)

    return make


def ending(bench, settle_ms):
    """Each output's highest current over a period and whether it moves, the volts, and the armed flashes."""
    bench.advance(settle_ms)
    spans, start_ns = {name: {ma} for name, ma in lit(bench).items()}, bench.pico.now_ns
    bench.advance(PERIOD_MS + 20)
    for chip, model in bench.pico.circuit.models.items():
        for change in model.changes:
            if change.t_ns > start_ns and change.output != "flash":
                spans.setdefault(f"{chip}.{change.output}", set()).add(round(change.ma, 2))
    volts = [model.regulators() for model in bench.pico.circuit.models.values()]
    flashes = [name for name in ("phone", "camera") if name in bench.board.chips]
    armed = [name for name in flashes if bench.board[f"{name}.flash"].state == "armed"]
    assert bench.broken_rules() == []
    return {name: (max(mas), len(mas) > 1) for name, mas in spans.items()}, (volts, armed)


def assert_same_ending(session):
    """The script is taken as it is now, in the middle of any fade."""
    fading = any(part.get("effect") == "fade_ma" for part in session.view["state"].values())
    replayed, settle_ms = session.replayed(), 4100 if fading else 450
    (levels, rest), (replayed_levels, replayed_rest) = (
        ending(each, settle_ms) for each in (session.bench, replayed)
    )
    # An AAT2400 takes a level only at VSYNC, so it misses a pulse's peak by a different amount on each Pico.
    expected = {name: (pytest.approx(ma, rel=0.15 * moves), moves) for name, (ma, moves) in levels.items()}
    assert (replayed_levels, replayed_rest) == (expected, rest), session.log.script()


def act(session, draw):
    layout = session.view["layout"]
    chip = draw.choice(layout["chips"])
    light, ma = draw.choice(chip["lights"][:3])["name"], draw.choice([0, 0.5, 2, 6.7, 9.5, 15, 20, 30])
    peak = {"keywords": draw.choice([{}, {"ma": ma}])}
    actions = [
        lambda: session.do(light, "set_ma", ma),
        lambda: session.do(light, "set_ma", ma, gesture=1),
        lambda: session.do(light, "fade_ma", ma, draw.choice([1, 300, 4000])),
        lambda: session.do(light, "blink", PERIOD_MS // 2, PERIOD_MS // 2, **peak),
        lambda: session.do(light, "pulse", PERIOD_MS, **peak),
    ] * 2
    actions += [
        lambda: session.do(draw.choice([light, chip["name"]]), "off"),
        lambda: session.do(chip["name"], "sync"),
        lambda: draw.choice([session.controls.all_off, session.controls.clear_log])(),
        session.controls.clear_log,
        lambda: (draw.choice([session.bench.power_cycle, lambda: None])(), session.connect()),
    ]
    if "set_ma" in chip["verbs"]:
        actions.append(lambda: session.do(chip["name"], "set_ma", keywords={"main": ma, "sub": 15}))
    for regulator in chip["regulators"]:
        actions.append(lambda name=regulator["name"]: session.do(name, "set_volts", draw.choice([0, 1.8, 3])))
    if chip["flash"]:
        name, trigger = chip["flash"]["name"], {"pin": 15, "falling": False, "delay_us": 0, "n": 1}
        options = draw.choice([{}, {"hz": 5, "n": 2}, trigger, trigger | {"n": None}])
        actions += [
            lambda: (session.do(name, "arm", 2, None, keywords=options), session.do(name, "fire")),
            lambda: (session.bench.drive(15, 1), session.bench.advance(1), session.bench.drive(15, 0)),
        ]
    if layout["panels"]:
        stroke, duty = {"gesture": draw.random(), "keywords": {"toggle": True}}, draw.choice([0.1, 0.25, 1])
        actions += [lambda: session.do("wall", "paint", draw.sample(range(5), 2), duty, **stroke)] * 4
        actions += [
            lambda: session.do("wall", "fill", duty),
            lambda: session.do("wall", "play", draw.choice(shows.PATTERNS)),
            lambda: session.do("wall", draw.choice(["off", "test_strings"])),
        ]
    draw.choice(actions)()


@pytest.mark.parametrize("board", [PHONE, PUMPS, TIGHT], ids=["phone", "pumps", "wall"])
@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, SEEDS))]
)
def test_after_random_actions_the_script_ends_where_the_page_did(session_of, board, seed):
    session, draw = session_of(board), random.Random(seed)
    for count in range(1, 19):
        with suppress(ValueError, ChipError):  # A refusal is part of a session too.
            act(session, draw)
        session.wait(0)
        session.wait(draw.choice([10, 10, 150, 250, 2500]))
        if count % 6 == 0:
            if session.view["shows"]:  # The script plays a pattern only once.
                session.do("wall", "paint", [7], 0.25)
            assert_same_ending(session)
            session.wait(0)


def test_a_fade_longer_than_a_pause_is_waited_for(session_of):
    session = session_of(PHONE)
    session.do("phone.main", "set_ma", 20)
    session.do("phone.main", "fade_ma", 0, 4000)
    session.wait(4500)
    session.do("phone.sub", "set_ma", 2)
    bench = session.replayed()
    bench.advance(10)
    assert lit(bench) == {"phone.sub": 2}
    levels = [change.ma for change in bench.model("phone").changes if change.output == "main"]
    assert levels[-2:] == [0.05, 0]  # The fade ends through the lowest step of the low scale.


def test_a_chips_off_also_ends_its_strobe_in_the_script(session_of):
    session = session_of(PHONE)
    session.do("phone.flash", "arm", 2, None, keywords={"hz": 5, "n": None})
    session.do("phone.flash", "fire")
    assert session.replayed().board["phone.flash"].state == "armed"
    session.do("phone", "off")
    assert session.replayed().board["phone.flash"].state != "armed"
