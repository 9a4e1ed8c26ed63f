"""The firmware on the emulated Pico 2. Most scenarios are those of the RP2040, as they are."""

import json
import os
import signal
import subprocess
import sys

import pytest
import test_driver_five_families as families
import test_panel as panel
import test_safety_emulated as safety
import test_safety_sleep as sleep
import test_safety_strobe as strobe
import test_safety_trigger as trigger

import rig
import test_selftest as selftest
from aatbench.emulated import EmulatedPico

pytestmark = [pytest.mark.emulated, pytest.mark.slow]

test_five_families = families.test_all_five_families_at_once_and_then_under_load
test_a_panels_frame = panel.test_on_both_picos
test_the_trigger = trigger.test_a_storm_of_edges_with_interrupts_off
test_a_soft_reset_while_armed = trigger.test_a_soft_reset_while_armed
test_a_strobe = strobe.test_it_is_exact_with_interrupts_off
test_a_sleep_in_mid_pulse = sleep.test_umachines_sleep_in_mid_pulse_breaks_a_rule_and_the_librarys_does_not
test_aat2803_with_ctrl_c_and_a_soft_reset_in_mid_pulse = safety.test_aat2803
test_aat2860_with_bus_faults = safety.test_aat2860
test_aat2400_with_faults = safety.test_aat2400


@pytest.fixture
def emulated(pico2_image):
    with EmulatedPico(files=rig.BOOT, image=pico2_image, pico="pico2") as pico:
        yield pico
        pico.advance(2)
        assert pico.circuit.violations == []


@pytest.fixture
def both(emulated):
    return emulated


def test_the_self_test(pico2_image, monkeypatch):
    monkeypatch.setattr(selftest, "EmulatedPico", lambda **given: EmulatedPico(**given, pico="pico2"))
    selftest.test_five_families_pass_on_the_emulated_pico(pico2_image)


@pytest.mark.parametrize("part", [rig.aat2803, rig.aat2860])
def test_a_hard_reset_in_mid_pulse(emulated, part):
    model = part(emulated)
    emulated.exec("import machine, time; chip.flash.fire(150); time.sleep_ms(5); machine.reset()")
    ((_, length_us),) = trigger.pulses_us(model)
    assert 4000 < length_us < 10_000
    emulated.advance(200)
    assert (model.ma("flash"), len(trigger.pulses_us(model))) == (0, 1)


def test_a_wire_on_the_third_pio_block(emulated):
    model = rig.aat3104(emulated, options="sm=11")
    emulated.exec("chip.main.set_ma(12); chip.wait()")
    assert model.ma("main") == 12
    assert emulated.eval("__import__('machine').mem32[0x50400000]") == 1 << 3  # PIO2's CTRL


@pytest.fixture
def project(tmp_path):
    board = {"version": 1, "pico": "pico2", "chips": {"keypad": {"part": "AAT3104-2", "en_set": 2}}}
    (tmp_path / "board.json").write_text(json.dumps(board))
    (tmp_path / "test_it.py").write_text("""
def test_it(bench):
    assert "RP2350" in bench.pico.eval("__import__('sys').implementation._machine")
    bench.board["keypad.main"].set_ma(12)
    bench.advance(5)
    assert bench.ma("keypad.main") == 12
""")
    return tmp_path


def python(folder, *arguments, **env):
    command, env = [sys.executable, "-m", *arguments], os.environ | env
    return subprocess.Popen(
        command, cwd=folder, env=env, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )


def test_pytest_runs_a_pico_2_from_the_wheel(project, pico2_image, installed):
    env = {"MICROPYTHON_UF2": str(pico2_image), "PYTHONPATH": str(installed)}
    printed = python(project, "pytest", "--aatled-pico=emulated", **env).communicate()[0]
    assert "1 passed" in printed, printed


def test_emulate_serves_a_pico_2(project, pico2_image):
    with python(project, "aatbench", "emulate", MICROPYTHON_UF2=str(pico2_image)) as served:
        try:
            assert served.stdout.readline().startswith("Starting")
            port = served.stdout.readline().split()
            printed = python(project, "aatbench", "set", "keypad.main", "12mA", *port).communicate()[0]
            assert printed == "keypad.main: 12 mA\n"
            assert any(line.endswith("keypad.main 12 mA\n") for line in served.stdout)
        finally:
            served.send_signal(signal.SIGINT)
    assert served.returncode == 0


@pytest.mark.parametrize(
    ("command", "hidden", "advice"),
    [
        (("aatbench", "emulate"), "PATH", "needs Node.js"),
        (("aatbench.emulated",), "PATH", "needs Node.js"),
        (("aatbench", "emulate"), "XDG_CACHE_HOME", "run `python -m aatbench.emulated`"),
    ],
)
def test_what_is_missing_is_named_in_one_line(project, pico2_image, command, hidden, advice):
    run = python(project, *command, MICROPYTHON_UF2=str(pico2_image), **{hidden: str(project)})
    (line,) = [each for each in run.communicate()[0].splitlines() if not each.startswith("Starting")]
    assert (advice in line, run.returncode) == (True, 1)


def test_a_failed_fetch_leaves_nothing_behind(project):
    for name, script in ("node", ""), ("npm", "echo no network >&2; exit 1"):
        (project / name).write_text(f"#!/bin/sh\n{script}\n")
        (project / name).chmod(0o755)
    run = python(project, "aatbench.emulated", PATH=str(project), XDG_CACHE_HOME=str(project))
    assert run.communicate()[0] == "npm cannot fetch rp2350js@2.0.1: no network\n"
    assert (run.returncode, list((project / "aatled").iterdir())) == (1, [])


def test_an_rp2040s_image_is_refused(pico2_image, emulator_image):
    with pytest.raises(OSError, match="RP2350"):
        EmulatedPico(image=emulator_image, pico="pico2", firmware=False)
