"""The files that releases 0.1 and 0.2 left on a Pico, under today's library."""

from pathlib import Path

import pytest
from board_samples import PLAN, lit, wired
from test_board_firmware import LIGHT_ALL

from aatbench.fake import FakePico
from aatbench.firmware import root_files

FOLDER = Path(__file__).parent
FIRST = {name: (FOLDER / f"release_0_1/{name}.txt").read_text() for name in ("boot.py", "main.py")} | {
    "board.json": (FOLDER / "release_0_1/board.json").read_text(),
    PLAN: (FOLDER / "release_0_1/plan.txt").read_text(),
}
SECOND = FIRST | {
    "boot.py": (FOLDER / "release_0_2/boot.py.txt").read_text(),
    PLAN: (FOLDER / "release_0_2/plan.txt").read_text(),
}
either_release = pytest.mark.parametrize("old", [FIRST, SECOND], ids=["0.1", "0.2"])


def lit_pico(files):
    pico = FakePico(wired(led_sel=False, vsync=20), files=files)
    assert "<lcd (AAT3131): main off, sub off>" in pico.exec(files["main.py"])
    pico.exec(LIGHT_ALL)
    pico.advance(5)
    assert len(lit(pico.circuit)) == 9
    return pico


@either_release
@pytest.mark.parametrize("new_boot", [False, True])
@pytest.mark.parametrize("change", ["", "the old plan", "the old plan and a broken file"])
def test_it_boots_and_a_reset_darkens_it(old, new_boot, change):
    pico = lit_pico(old | (root_files() if new_boot else {}))
    pico.files |= {PLAN: old[PLAN]} if change else {}
    pico.files |= {"board.json": "{"} if "broken" in change else {}
    pico.soft_reset()
    pico.advance(1)
    assert (lit(pico.circuit), pico.circuit.violations, pico.output) == (set(), [], "")
    assert pico.files[PLAN] != old[PLAN]


@either_release
@pytest.mark.parametrize("kept", ["", "boot.py", PLAN])
def test_a_hard_reset_sends_only_whole_transfers(old, kept):
    """It leaves CSB pulled low, so messages that do not first raise it would merge into one burst."""
    pico = lit_pico(old | root_files())
    pico.files |= {kept: old[kept]} if kept else {}
    strip, since_ns = pico.circuit.models["strip"], pico.now_ns
    pico.exec("import machine; machine.reset()")
    pico.advance(300)
    assert not [change for change in strip.changes if change.t_ns > since_ns and change.ma]
    assert not any(map(strip.ma, strip.outputs))
    assert {broken.rule for broken in strip.violations} == {"vsync_missing"}
