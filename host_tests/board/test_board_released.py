"""The files that release 0.1 left on a Pico, under today's library."""

from pathlib import Path

import pytest
from board_samples import PLAN, lit, wired
from test_board_firmware import LIGHT_ALL

from aatbench.fake import FakePico
from aatbench.firmware import root_files

RELEASED = Path(__file__).with_name("release_0_1")
OLD = {name: (RELEASED / f"{name}.txt").read_text() for name in ("boot.py", "main.py")} | {
    "board.json": (RELEASED / "board.json").read_text(),
    PLAN: (RELEASED / "plan.txt").read_text(),
}


@pytest.mark.parametrize(
    "boot", [OLD["boot.py"], root_files()["boot.py"]], ids=["old boot.py", "new boot.py"]
)
@pytest.mark.parametrize(
    "change", [{}, {PLAN: OLD[PLAN]}, {PLAN: OLD[PLAN], "board.json": "{"}], ids=range(3)
)
def test_it_boots_and_a_reset_darkens_it(boot, change):
    pico = FakePico(wired(led_sel=False), files=OLD | {"boot.py": boot})
    assert "<lcd (AAT3131): main off, sub off>" in pico.exec(OLD["main.py"])
    pico.exec(LIGHT_ALL)
    pico.advance(5)
    assert len(lit(pico.circuit)) == 9
    pico.files |= change
    pico.soft_reset()
    pico.advance(1)
    assert (lit(pico.circuit), pico.circuit.violations, pico.output) == (set(), [], "")
    assert pico.files[PLAN] != OLD[PLAN]
