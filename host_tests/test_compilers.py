"""Every viper function, as compiled by each release of mpy-cross that `make test-slow` installs."""

import sys
from pathlib import Path

import pytest

import rig
from aatbench.emulated import EmulatedPico
from aatbench.firmware import build

COMPILERS = sorted(Path(sys.prefix).glob("compilers/*/mpy_cross/mpy-cross"))
FRAME = [0, 1, 65535, 4000, *range(300, 3900, 300)]
SHOWN = [0, 4, 4091, 67, *FRAME[4:]]  # 0.99 mA of 60.2 is 67.3 counts


def grays(model):
    return [round(4096 * model.ma(f"cs{n + 1}") / model.sink_ma(n)) for n in range(16)]


@pytest.mark.slow
@pytest.mark.emulated
@pytest.mark.parametrize("compiler", COMPILERS, ids=lambda path: path.parts[-3])
def test_viper_code_is_right(emulator_image, compiler):
    with EmulatedPico(files=build(compiler), image=emulator_image, firmware=False) as pico:
        keypad, pair = rig.aat3104(pico, name="keypad"), rig.aat2400(pico, burst_step=1)
        pico.exec("keypad.main.fade_ma(4, 40).wait()")
        assert [change.ma for change in keypad.changes] == [0.5, 1, 2, 3, 4]
        pico.exec("keypad.main.fade(0, 80).wait()")
        assert [change.ma for change in keypad.changes[5:]] == [3, 2, 1, 0.5, 0]
        assert pico.eval("keypad.status()['trouble']") is None

        pico.exec(f"""
from array import array
from aatled import Panel
from aatled.stream import _copy
panel = Panel([chip], 4, 4)
chip[3].set_limit_ma(0.99); chip.stagger()
_copy(panel.gray, array('H', [0, 0, 0] + {FRAME}), 16)
panel.show()
""")
        assert grays(pair) == SHOWN
        assert [pair.registers[0x82 + 4 * n] for n in range(16)] == list(range(16))
        pico.exec("panel.set_budget_ma(100); panel.show()")
        assert 99 < sum(map(pair.ma, pair.outputs)) <= 100
        with pytest.raises(ValueError, match="budget"):
            pico.exec("panel.light(0, 1).step(200)")
        pico.exec("panel.light(0, 1).step(-10); panel.light(0, 1).step(10); panel.off()")
        assert (grays(pair), pico.circuit.violations) == ([0] * 16, [])
