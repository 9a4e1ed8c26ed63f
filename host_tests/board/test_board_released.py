"""The plans that earlier releases left on a Pico are never run, and are made anew from the board file."""

from pathlib import Path

import pytest
from board_samples import PLAN, lit, wired
from test_board_firmware import LIGHT_ALL

from aatbench.fake import FakePico
from aatbench.firmware import root_files

FOLDER = Path(__file__).parent
any_release = pytest.mark.parametrize("release", ["release_0_1", "release_0_2", "release_0_3"])


def lit_pico(release):
    files = root_files() | {"board.json": (FOLDER / "release_0_1/board.json").read_text()}
    pico = FakePico(wired(led_sel=False, vsync=20), files=files)
    pico.exec(files["main.py"].decode() + LIGHT_ALL)
    pico.advance(5)
    assert len(lit(pico.circuit)) == 9
    plan, pico.files[PLAN] = pico.files[PLAN], (FOLDER / release / "plan.txt").read_text()
    return pico, plan


@any_release
def test_a_soft_reset_darkens_it_and_makes_todays_plan(release):
    pico, plan = lit_pico(release)
    pico.soft_reset()
    pico.advance(1)
    assert (lit(pico.circuit), pico.output, pico.files[PLAN]) == (set(), "", plan)


@any_release
def test_a_hard_reset_sends_only_whole_transfers(release):
    """It leaves CSB pulled low, so messages that do not first raise it would merge into one burst."""
    pico, _ = lit_pico(release)
    strip, since_ns = pico.circuit.models["strip"], pico.now_ns
    pico.exec("import machine; machine.reset()")
    pico.advance(300)
    assert not [change for change in strip.changes if change.t_ns > since_ns and change.ma]
    assert not any(map(strip.ma, strip.outputs))
    assert {broken.rule for broken in strip.violations} == {"vsync_missing"}
