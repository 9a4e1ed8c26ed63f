"""What every chip promises, for every part in the firmware's table. A new part is tested without an edit."""

import json
from dataclasses import replace

import pytest

from aatbench import _parts
from aatbench._lab import sweep
from aatbench._parts import find_part
from aatbench._parts.facts import signal_of
from aatbench._pico.client import Client
from aatbench.bench import Bench
from aatbench.fake import FakePico

TABLE = FakePico().import_module("aatled._families")
FAMILIES = TABLE.FAMILIES
VALUES = {"en_set": 2, "led_sel": 6, "ldo_sel": 7, "rset_ohms": 10_200, "peak_ma": 61}
BUSES = {
    "i2c": {"type": "i2c", "sda": 8, "scl": 9},
    "spi": {"type": "spi", "sclk": 18, "sdi": 19, "sdo": 16, "csb": 17, "vsync_out": 20},
}
UA = 0.001  # the drivers count in whole µA
SETTLE_MS = 10


def parts():
    for row in FAMILIES.values():
        yield from [f"{row.name}-{n + 1}" for n in range(row.variants)] or [row.name]


class Subject:
    """One chip with only the keys that it needs, beside its model."""

    def __init__(self, bench):
        self.bench, self.chip, self.model = bench, bench.board["chip"], bench.model("chip")
        self.lights = {name: bench.board[f"chip.{name}"] for name in self.chip.status()["lights"]}

    def levels(self):
        """What the model shows, once the driver has agreed with it."""
        self.bench.advance(SETTLE_MS)
        shown = {name: self.model.ma(name) for name in self.lights}
        assert {name: light.ma for name, light in self.lights.items()} == pytest.approx(shown, abs=UA)
        return shown

    def light_all(self):
        for light in self.lights.values():
            light.set(1)
        assert all(self.levels().values())

    def dark(self):
        self.bench.advance(SETTLE_MS)
        return not any(self.model.ma(output) for output in self.model.outputs)


@pytest.fixture(params=list(parts()))
def subject(request, tmp_path):
    row = FAMILIES[request.param.partition("-")[0]]
    chip = {"part": request.param} | {key: VALUES.get(key, row.bus) for key in row.needs.split()}
    buses = {row.bus: BUSES[row.bus]} if row.bus else {}
    (tmp_path / "board.json").write_text(json.dumps({"version": 1, "chips": {"chip": chip}, "buses": buses}))
    with Bench(tmp_path / "board.json") as bench:
        yield Subject(bench)
        assert bench.broken_rules() == []


def check_facts(row, facts):
    """Raises if the host lacks anything of a family. `Facts` itself refuses a field that is left out."""
    assert row.name in _parts.families()
    assert find_part(row.name)[0].variants == tuple(range(1, row.variants + 1))
    for fact in "package", "other_pins", "power_checklist", "first_light_ma", "tolerance", "capture_needs":
        assert getattr(facts, fact), f"{fact} is empty"
    assert facts.step_code or row.tiles, "step_code is empty"
    rows = [row, TABLE.BUSES[row.bus]] if row.bus else [row]
    keys = {key for each in rows for key in f"{each.needs} {each.takes}".split() if key in TABLE.PINS}
    assert set(facts.signals) == set(map(signal_of, keys)), "signals are not the board file's pins"
    inputs = {*facts.capture_needs, *facts.capture_takes} - {"sdo"}
    assert set(facts.thresholds_v) == inputs, "thresholds_v are not those of the captured inputs"


@pytest.mark.parametrize("family", FAMILIES)
def test_the_host_has_every_fact_of_the_family(family):
    check_facts(FAMILIES[family], _parts.facts_of(family))


@pytest.mark.parametrize(
    ("fact", "value", "reason"),
    [
        ("step_code", None, "step_code is empty"),
        ("power_checklist", (), "checklist is empty"),
        ("signals", {}, "signals are not"),
    ],
)
def test_a_missing_fact_is_noticed(fact, value, reason):
    with pytest.raises(AssertionError, match=reason):
        check_facts(FAMILIES["AAT3131"], replace(_parts.facts_of("AAT3131"), **{fact: value}))


def test_a_sweep_has_a_code_of_its_own_for_each_step(subject):
    client = Client(subject.bench.link())
    for name in subject.lights:
        steps = sweep.plan(client, f"chip.{name}", None, None).steps
        assert {type(step.code) for step in steps} == {int}
        assert len({(step.scale, step.code) for step in steps}) == len(steps)


def test_each_step_gives_its_current_and_a_request_rounds_down(subject):
    assert subject.dark()
    for name, light in subject.lights.items():
        steps = list(light.steps)
        for at in range(0, len(steps), 1 + len(steps) // 64):
            assert light.set_ma(steps[at], exact=True) == steps[at]
            assert subject.levels()[name] == pytest.approx(steps[at], abs=UA)
        assert light.set_ma(steps[-1] - 2 * UA) == steps[-2]
        light.off()


def test_a_refused_call_changes_nothing(subject):
    subject.light_all()
    before, commands = subject.levels(), len(subject.model.commands)
    for name, light in subject.lights.items():
        for ma, error in (light.steps[-1] + 1, ValueError), (-1, ValueError), ("1", TypeError):
            with pytest.raises(error, match=rf"^chip\.{name}: .*it takes 0 or"):
                light.set_ma(ma)
    assert (subject.levels(), len(subject.model.commands)) == (before, commands)


def test_a_limit_binds_sets_and_effects(subject):
    for name, light in subject.lights.items():
        limit = light.steps[len(light.steps) // 2]
        light.set(1)
        light.set_limit_ma(limit)
        assert subject.levels()[name] == pytest.approx(limit, abs=UA)
        light.set(0.1)
        light.fade(1, 20).wait()
        assert subject.levels()[name] == pytest.approx(limit, abs=UA)
        light.off()


def test_one_light_goes_off_and_on_and_leaves_the_others(subject):
    subject.light_all()
    before = subject.levels()
    for name, light in subject.lights.items():
        light.off()
        assert subject.levels() == before | {name: 0}
        assert subject.chip.status()["lights"][name]["why_dark"] == "it is set to 0"
        light.on()
        assert subject.levels() == before


def test_sync_restores_the_levels_after_a_power_cut(subject):
    subject.light_all()
    before = subject.levels()
    subject.model.inject.power_cycle()
    subject.chip.sync()
    assert subject.levels() == before
    assert subject.chip.status()["trouble"] is None


@pytest.mark.parametrize("way", ["off", "deinit", "reset"])
def test_it_goes_dark_with_effects_running(subject, way):
    subject.light_all()
    for light in subject.lights.values():
        light.blink(30, 1)
    subject.bench.soft_reset() if way == "reset" else getattr(subject.chip, way)()
    assert subject.dark()
    assert subject.bench.pico.live_timers == 0


def test_deinit_gives_all_back_and_ends_its_use(subject):
    subject.chip.deinit()
    subject.chip.deinit()
    assert (subject.bench.pico.running_state_machines, subject.bench.pico.program_words) == ([], [0, 0])
    for light in subject.lights.values():
        with pytest.raises(ValueError, match="after deinit"):
            light.on()


def test_it_passes_its_self_test(subject):
    checks = subject.bench.pico.import_module("aatled._board.selftest").run(subject.bench.board)
    assert {check["result"] for check in checks if check["chip"] == "chip"} == {"passed"}
    assert subject.dark()
