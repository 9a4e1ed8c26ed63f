"""The firmware on a fake Pico 2, and what that fake has of the RP2350. Addresses are the pico-sdk's."""

import json
from pathlib import Path

import pytest

import rig
from aatbench.bench import Bench
from aatbench.board import read_board
from aatbench.fake import FakePico

EXAMPLE = json.loads((Path(__file__).parents[2] / "examples" / "board.json").read_text("utf-8"))
PAD_15 = 0x40038004 + 4 * 15


@pytest.fixture
def pico():
    with FakePico(files=dict(rig.BOOT), pico="pico2") as pico:
        pico.exec("from machine import Pin, mem32")
        yield pico
        assert pico.circuit.violations == []


@pytest.fixture
def board_file(tmp_path):
    def write(spec):
        (tmp_path / "board.json").write_text(json.dumps({"version": 1} | spec))
        return tmp_path / "board.json"

    return write


def pulses(model):
    return sum(change.output == "flash" and change.ma > 0 for change in model.changes)


def test_it_has_the_rp2350s_clock_and_none_of_the_rp2040s_registers(pico):
    assert pico.eval("__import__('machine').freq()") == 150_000_000
    pico.exec("Pin(15, Pin.OUT, value=0); mem32[0xD0000018] = 1 << 15")
    assert (pico.level(15), pico.eval("mem32[0x40028004 + 8 * 15]")) == (1, 5)
    pico.exec("mem32[0xD0000020] = 1 << 15")
    assert pico.level(15) == 0
    with pytest.raises(NotImplementedError, match="0x40058014"):
        pico.eval("mem32[0x40058014]")


def test_a_pad_is_isolated_until_its_function_is_selected(pico):
    pico.drive(15, 1)
    assert pico.eval(f"mem32[{PAD_15}], Pin(15).value()") == (0x116, 0)
    pico.exec(f"mem32[{PAD_15}] |= 0x40")
    assert pico.eval("Pin(15).value(), Pin(15, Pin.IN).value()") == (0, 1)
    pico.exec("__import__('machine').reset()")
    assert pico.eval("__import__('machine').Pin(15).value()") == 0


def test_by_erratum_e9_a_pull_down_does_not_lower_an_enabled_input(pico):
    pico.exec("pin = Pin(15, Pin.IN, Pin.PULL_DOWN)")
    assert pico.eval("pin()") == 0
    pico.drive(15, 1)
    pico.drive(15, None)
    assert pico.eval("pin()") == 1
    pico.exec(f"mem32[{PAD_15}] &= ~0x40; mem32[{PAD_15}] |= 0x40")
    assert pico.eval("pin()") == 0


def test_a_fixtures_pins_are_read_and_let_go_in_spite_of_both(pico):
    fixture = pico.import_module("aatled._board.fixture")
    for outside, level in (1, 1), (None, 0):
        pico.drive(15, outside)
        assert fixture.level(15) == level
    fixture.drive(15, 1)
    fixture.drive(15, None)
    assert (pico.level(15), fixture.level(15)) == (0, 0)


@pytest.mark.parametrize("reset", ["soft_reset", "hard"])
def test_all_five_families_light_pass_the_self_test_and_are_dark_after_a_reset(board_file, reset):
    spec = EXAMPLE | {
        "pico": "pico2",
        "buses": EXAMPLE["buses"] | {"spi": EXAMPLE["buses"]["spi"] | {"vsync_out": 13}},
    }
    with Bench(board_file(spec)) as bench:
        checks = bench.pico.import_module("aatled._board.selftest").remote()
        assert {check["result"] for check in checks} == {"passed"}
        lights = {}
        for name, chip in bench.board.chips.items():
            light, output = (chip.main, "main") if hasattr(chip, "main") else (chip[0], "cs1")
            light.set(0.5)
            lights[f"{name}.{output}"] = light.ma
        bench.board.chips["phone"].flash.fire(100)
        bench.advance(40)
        assert {name: bench.ma(name) for name in lights} == pytest.approx(lights, rel=0.02)
        assert min(lights.values()) > 0
        assert bench.ma("phone.flash") > 0
        assert bench.broken_rules() == []
        bench.soft_reset() if reset == "soft_reset" else bench.pico.exec("__import__('machine').reset()")
        bench.advance(40)
        assert {bench.ma(name) for name in [*lights, "phone.flash"]} == {0}


def test_a_panels_frame_goes_through_the_rp2350s_sio(pico):
    model = rig.aat2400(pico)
    pico.exec("from aatled import Panel; panel = Panel([chip], 4, 4)")
    for row in range(2):  # The first frame enables the sinks, and the second takes the kernel's path.
        pico.exec(f"panel.fill(0); panel.light(1, {row}).set(1); panel.show()")
        pico.advance(40)
        assert [output for output in model.outputs if model.ma(output)] == [f"cs{2 + 4 * row}"]


def test_vsync_keeps_its_rate_when_the_clock_changes(pico):
    rig.aat2400(pico)
    pico.exec("chip[0].set(0.5); __import__('machine').freq(125_000_000); chip.sync()")
    pico.advance(40)
    *_, before, last = (t_ns for t_ns, level in pico.circuit.edges[20] if level)
    assert 1e9 / (last - before) == pytest.approx(120, rel=0.001)


def test_the_guard_lowers_a_flash_that_no_board_file_names(pico):
    model = rig.aat2803(pico)
    pico.exec("chip.flash.strobe(1, 100)")
    pico.advance(1)
    assert (model.ma("flash") > 0, pico.eval("mem32[0x400D8014]")) == (True, 1 << 5 | 1 << 4)
    pico.soft_reset()
    assert model.ma("flash") == 0
    assert pico.eval("__import__('machine').mem32[0x50000010 + 0x40 * 15] & 1") == 0


@pytest.mark.parametrize("part", [rig.aat2803, rig.aat2860])
def test_a_trigger_in_the_third_block_counts_on_a_pin_that_was_never_set_up(pico, part):
    model = part(pico)
    pico.exec("chip.flash.fire_on(Pin(15), 1, n=6)")
    assert min(pico.running_state_machines) >= 8
    for level in [1, 0] * 8:
        pico.drive(15, level)
        pico.advance(6)
    assert (pulses(model), pico.eval("chip.flash.state, chip.flash.fired")) == (6, ("ready", 6))


def test_a_count_must_fit_28_bits_and_a_strobe_without_one_outlasts_them(pico):
    model = rig.aat2803(pico)
    with pytest.raises(ValueError, match="n must be a whole number from 1 to 268435455"):
        pico.exec("chip.flash.strobe(100, 1, n=1 << 28)")
    pico.exec("chip.flash.strobe(100, 1)")
    pico._board.dma.channels[15].count = 2  # as after a month
    pico.advance(195)
    assert (pulses(model), pico.eval("chip.flash.state")) == (20, "armed")
    assert pico.eval("chip.flash.fired") == pytest.approx(20 - 7, abs=1)


@pytest.mark.parametrize(
    ("pico", "most", "has"), [("pico2", 12, "Pico 2 has 12"), ("pico2-w", 11, "Pico 2 W has 11")]
)
def test_the_board_file_sets_the_state_machines_and_the_reserved_pins(board_file, pico, most, has):
    def wires(gpios):
        return board_file({"pico": pico, "chips": {f"c{n}": {"part": "AAT3131", "en_set": n} for n in gpios}})

    with Bench(wires(range(most))) as bench:
        assert (len(bench.board.chips), bench.pico.running_state_machines) == (most, [*range(12 - most, 12)])
    with pytest.raises(ValueError, match=has):
        read_board(wires(range(most + 1)))
    with pytest.raises(ValueError, match=r"GP23 .* Pico 2"):
        read_board(wires([23]))
