"""Each chip, lit and limited, with its public calls and the checks that hold whatever happens to a call.

A new public call needs one line in a `calls` list to be interrupted, intruded on and shuffled.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import pytest

import rig
from aatbench.fake import FakePico

ROUNDING_MA = 0.002  # the driver works in whole µA
PASSING_NS = 50_000  # an AAT3131 counts through other levels, and a 12-bit value arrives in two bytes
LDOS = ("ldo_a", "ldo_b", "ldo_c")


@dataclass(frozen=True, eq=False)
class Scene:
    name: str
    wire: Callable  # connects the model and makes `chip`
    new: str  # makes `chip` again after its deinit()
    lights: dict[str, str]  # by model output. The first is the one that `calls` mostly set.
    setup: str
    calls: list[str]
    intruders: list[str]  # what a callback does. Each ends the same whether it runs before or after a call.
    sample: int  # points tried in each call
    settle_ms: float = 12
    deinits: list[str] = field(default_factory=lambda: ["chip.deinit()"])
    peak_ma: float | None = None

    def start(self):
        return Run(self, FakePico(files=dict(rig.BOOT)))


class Run:
    """A scene that has been set up on a Pico."""

    def __init__(self, scene, pico):
        self.scene, self.pico = scene, pico
        self.model = scene.wire(pico)
        pico.exec(scene.setup)
        self.settle()
        self.started_ns = pico.now_ns

    def settle(self):
        self.pico.advance(self.scene.settle_ms)

    def read(self, attribute):
        lights = self.scene.lights
        values = self.pico.eval(f"[{', '.join(f'{light}.{attribute}' for light in lights.values())}]")
        return dict(zip(lights, values, strict=True))

    def outputs(self):
        """What the chip does, regulators included."""
        levels = {output: self.model.ma(output) for output in self.scene.lights}
        return levels | {ldo: self.model.volts(ldo) for ldo in LDOS if hasattr(self.model, "volts")}

    def check_honest(self, *, knows=False):
        """The driver is right about the chip or, unless it `knows`, says None."""
        beliefs = self.read("ma")
        assert not (knows and None in beliefs.values()), f"still unknown: {beliefs}"
        if hasattr(self.model, "volts"):
            beliefs |= {ldo: self.pico.eval(f"chip.{ldo}.volts") for ldo in LDOS}
        for output, actual in self.outputs().items():
            if beliefs[output] is not None and not (output == "torch" and self.model.ma("flash")):
                assert actual == pytest.approx(beliefs[output], abs=ROUNDING_MA), f"driver says {beliefs}"

    def check_limits(self, limits, since_ns):
        for output, limit in limits.items():
            if limit is not None:
                assert settled_peak(self.model, output, since_ns) <= limit + ROUNDING_MA, output
        if self.scene.peak_ma:
            assert self.model.peak_sink_ma() <= self.scene.peak_ma
        assert self.pico.circuit.violations == []

    def check_repairs(self):
        """One plain call makes the driver right again, and the lights then obey."""
        output, light = next(iter(self.scene.lights.items()))
        self.pico.exec(f"{light}.off()")
        self.settle()
        self.check_honest(knows=True)
        assert self.model.ma(output) == 0

    def check_given_back(self):
        pico = self.pico
        assert (pico.running_state_machines, pico.program_words, pico.live_timers) == ([], [0, 0], 0)

    def check_dark(self):
        assert {output for output in self.model.outputs if self.model.ma(output)} == set()


def settled_peak(model, output, since_ns):
    """The highest current since then that did more than pass by."""
    peak, until_ns = model.ma(output), None
    for change in reversed(model.changes):
        if change.output == output:
            if until_ns is not None and until_ns - max(change.t_ns, since_ns) > PASSING_NS:
                peak = max(peak, change.ma)
            until_ns = change.t_ns
            if until_ns < since_ns:
                break
    return peak


def looser(before, after):
    """The limits that held all through a call that changed them."""
    return {key: None if None in (ma, after[key]) else max(ma, after[key]) for key, ma in before.items()}


def attempt(code):
    """A lowered limit may rightly refuse the call."""
    return f"try:\n    {code}\nexcept ValueError:\n    print('refused')"


@cache
def in_turn(scene, *codes):
    """The outputs and limits that the calls give when one follows the other."""
    run = scene.start()
    for code in codes:
        run.pico.exec(attempt(code))
    run.settle()
    return run.outputs(), run.read("limit_ma")


def every(listing, scenes=None):
    """Parameters `scene, code` for each entry of a list in each scene."""
    return [
        pytest.param(scene, code, id=f"{scene.name}: {code}")
        for scene in scenes or SCENES
        for code in getattr(scene, listing)
    ]


def light_calls(light, ma, lower_limit):
    return [
        f"{light}.set_ma({ma})",
        f"{light}.set(1)",
        f"{light}.on()",
        f"{light}.off()",
        f"{light}.set_limit_ma({lower_limit})",
    ]


def effect_calls(light, ma):
    """Each is over within 4 ms."""
    return [
        f"{light}.fade(1, 4)",
        f"{light}.fade_ma({ma}, 4)",
        f"{light}.blink(2, 2, 1)",
        f"{light}.pulse(4, 1)",
        f"{light}.pattern([(1, 0), (0, 2)], 2).cancel()",
    ]


CHIP_CALLS = ["chip.off()", "chip.sync()", "chip.wait()", "chip.status()"]
GROUPS = {"main": "chip.main", "sub": "chip.sub"}

AAT3104 = Scene(
    "AAT3104",
    rig.aat3104,
    "chip = AAT3104(Pin(2), 2)",
    {"main": "chip.main"},
    "chip.main.set_limit_ma(20); chip.main.set_ma(10)",
    [*light_calls("chip.main", 15, 5), *effect_calls("chip.main", 2), *CHIP_CALLS],
    ["chip.main.set_ma(3)", "chip.main.set_limit_ma(2)"],
    sample=3,
)

AAT3131 = Scene(
    "AAT3131",
    rig.aat3131,
    "chip = AAT3131(Pin(3))",
    GROUPS,
    "chip.main.set_limit_ma(12); chip.sub.set_limit_ma(15); chip.set_ma(main=8.3, sub=15)",
    [
        *light_calls("chip.main", 3.3, 2),
        *effect_calls("chip.main", 0.5),
        "chip.set_ma(main=0.5, sub=1)",
        *CHIP_CALLS,
    ],
    ["chip.sub.set_ma(1)", "chip.main.set_limit_ma(1.3)"],
    sample=3,
)

AAT2803 = Scene(
    "AAT2803",
    lambda pico: rig.aat2803(pico, "flash_load_ma=100", flash_load_ma=100),
    "chip = AAT2803(Pin(4), en_fl=Pin(5))",
    GROUPS,
    "chip.main.set_limit_ma(16); chip.sub.set_limit_ma(14); chip.set_ma(main=15, sub=6); chip.flash",
    [
        *light_calls("chip.main", 9.5, 5),
        *effect_calls("chip.main", 3.8),
        "chip.set_ma(main=15.9, sub=12.7)",
        "chip.set_ma(main=1, sub=1)",
        "chip.set_scale(15)",
        "chip.flash.fire(2)",
        "chip.flash.on()",
        "chip.flash.off()",
        "chip.flash.wait()",
        "chip.flash.set_limit(ms=50)",
        "chip.flash.set_rest(5)",
        *CHIP_CALLS,
    ],
    ["chip.sub.off()", "chip.main.set_limit_ma(4.5)"],
    sample=3,
)

_AAT2860_SETUP = """
chip.main.set_limit_ma(20); chip.sub.set_limit_ma(10); chip.torch.set_limit_ma(80)
chip.set_ma(main=12, sub=6); chip.torch.set_ma(40); chip.flash.set_limit(ma=400)
chip.ldo_a.set_volts(1.8); chip.ldo_c.set_volts(2.8)
"""
_AAT2860_CALLS = [
    *light_calls("chip.main", 18, 5),
    *effect_calls("chip.main", 2)[::2],
    "chip.set_ma(main=3, sub=9)",
    "chip.torch.set_ma(80)",
    "chip.flash.fire(2, ma=400)",
    "chip.flash.off()",
    "chip.flash.set_limit(ms=50, ma=200)",
    "chip.ldo_a.set_volts(2.5)",
    "chip.ldo_b.set_volts(3.0)",
    "chip.ldo_c.off()",
    "chip.set_hardware_fade(main=False, sub=True, floor_ma=2.9)",
    "chip.reset_leds()",
    "chip.reset_ldos()",
    *CHIP_CALLS,
]


def _aat2860(name, sel_pins, tied_high):
    return Scene(
        name,
        lambda pico: rig.aat2860(pico, options="split=True", tied_high=tied_high),
        f"chip = AAT2860({rig.I2C}, 2, {sel_pins}, fl_lvl=Pin(10), split=True)",
        GROUPS | {"torch": "chip.torch"},
        _AAT2860_SETUP,
        _AAT2860_CALLS,
        ["chip.sub.set_ma(2)", "chip.main.set_limit_ma(4)", "chip.ldo_b.set_volts(1.5)"],
        sample=3,
    )


AAT2860 = _aat2860("AAT2860", "led_sel=Pin(6), ldo_sel=Pin(7)", False)
AAT2860_TIED = _aat2860("AAT2860 tied high", "led_sel=None, ldo_sel=None", True)

_AAT2400_SETUP = """
chip[0].set_limit_ma(20); chip[9].set_limit_ma(10); chip[3]
chip[0].set_ma(8); chip[9].set_ma(5)
"""
_AAT2400_CALLS = [
    *light_calls("chip[0]", 15, 3),
    "chip[3].set_ma(12)",
    "chip[5]",
    "chip[0].set_gray(2000)",
    "chip[0].set_dot(60)",
    "chip[0].set_delay(1000)",
    "chip[0].set_enabled(False)",
    "chip[0].set_report(short=True)",
    "chip.set_report(hot=False)",
    "chip.stagger()",
    "chip.faults()",
    "chip.test_shorts()",
    "chip[0].read_back()",
    "bus.scan()",
    "bus.wait_vsync()",
    "bus.standby()",
    "bus.standby(); bus.wake()",
    *CHIP_CALLS,
]


def _aat2400(name, bus, pins, calls, setup="", settle_ms=1):
    # At 6.04 kΩ the DOT that a chip resets to gives 51 mA, which is above peak_ma.
    return Scene(
        name,
        lambda pico: rig.aat2400(pico, 6040, "peak_ma=40", bus=bus, pins=pins),
        "chip = AAT2400(bus, 6040, peak_ma=40)",
        {"cs1": "chip[0]", "cs4": "chip[3]", "cs10": "chip[9]"},
        _AAT2400_SETUP + setup,
        calls,
        ["chip[9].set_ma(2)", "chip[0].set_limit_ma(2)"],
        sample=1,
        settle_ms=settle_ms,
        deinits=["chip.deinit()", "bus.deinit()"],
        peak_ma=40,
    )


AAT2400 = _aat2400(
    "AAT2400",
    "",
    {"en": 21},
    _AAT2400_CALLS,
)
AAT2400_NO_SDO = _aat2400(
    "AAT2400 without SDO",
    "sdo=False",
    {},
    [*light_calls("chip[0]", 15, 3), "chip[3].set_ma(12)", "chip.stagger()", "chip.sync()"],
)

_PANEL_SETUP = """
from aatled import Panel
panel = Panel([chip], 2, 1, wiring=[(0, 0), (0, 3)])
panel.show()
"""
_PANEL_CALLS = [
    "panel.gray[1] = 900; panel.show()",
    "panel.gray[0] = 4095; panel.show()",
    "panel.off()",
    "panel.calibrate([0.5, 1])",
    *effect_calls("chip[0]", 2),
]
PANEL = _aat2400("panel", "", {"en": 21}, _PANEL_CALLS, _PANEL_SETUP, 8)
PANEL_NO_SDO = _aat2400("panel without SDO", "sdo=False", {}, _PANEL_CALLS[:5], _PANEL_SETUP, 8)

SCENES = [AAT3104, AAT3131, AAT2803, AAT2860, AAT2860_TIED, AAT2400, AAT2400_NO_SDO, PANEL, PANEL_NO_SDO]
each_scene = pytest.mark.parametrize("scene", SCENES, ids=lambda scene: scene.name)
