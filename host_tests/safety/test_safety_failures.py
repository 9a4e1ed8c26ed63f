"""Every verb, on every family, in every state, with each transfer failing in turn.

A second failing call follows, and a trigger has edges throughout. Whatever fails, nothing settles above its
limit, nothing is lit that was not asked for, and all is dark after an `off()` that returns. A chip that
lost power is right again after the first set or `off()` that comes a quarter of a second later.

The tests try a seeded sample. AATLED_EFFORT multiplies it, and at 100 the slow test tries every case,
which takes over an hour.
"""

import random
import re
from dataclasses import replace
from functools import partial

import pytest
from failure_trial import (
    AAT3131_PASSES_US,
    EDGE_US,
    GS_TEARS_US,
    POWER_CUT,
    RESET_FLASH_MA,
    STALE_MS,
    FakeTrial,
    Family,
    Fault,
    LockedTrial,
    Step,
    Verb,
)
from intrude import EFFORT

import rig
from aatbench import chips

# The faults.

NO_HEAP = Fault("MemoryError", error=MemoryError)
NACK = Fault("NACK of the data", upset=lambda inject: inject.nack(3))


def stolen(name, gpio, pull="DOWN"):
    """The thief makes an input of the pin, which by itself lights nothing."""
    return Fault(f"{name} stolen", f"Pin({gpio}, Pin.IN, Pin.PULL_{pull})")


MACHINE_FAULTS = [
    Fault("state machines stopped", "for sm in machines: sm.active(0)"),
    Fault(
        "state machines taken",
        "idle = rp2.asm_pio()(lambda: nop())\nfor sm in machines: sm.init(idle, 2000); sm.active(1)",
    ),
]
I2C_FAULTS = [
    POWER_CUT,
    NO_HEAP,
    NACK,
    Fault("NACK of every address", upset=lambda inject: inject.nack(1), lasts=True),
    Fault("time-out", upset=lambda inject: inject.timeout(3)),
    Fault("time-out after the data", upset=lambda inject: inject.timeout(3, landed=True)),
    stolen("SDA", 8, "UP"),
    Fault("I2C at 1 MHz", "I2C(0, sda=Pin(8), scl=Pin(9), freq=1_000_000)"),
]
SPI_FAULTS = [
    POWER_CUT,
    NO_HEAP,
    stolen("SCLK", 18),
    stolen("CSB", 17, "UP"),
    Fault("SPI at 24 MHz", "SPI(0).init(baudrate=24_000_000)"),
]

# The verbs. `light` has a limit of 12 mA, `sibling` of 15, `torch` of 80 and an AAT2860's flash of 40.

TOP = {"light": 12}
SET = Verb("light.set_ma(10)", {"light": 10}, traits="reaches")
OFF = Verb("light.off()", darkens=("light",), traits="reaches")
SYNC = Verb("chip.sync()")
FADE = Verb("effect = light.fade_ma(12, 40)", TOP)
LIGHT_VERBS = [
    SET,
    OFF,
    FADE,
    Verb("light.set_ma(0)", darkens=("light",)),
    Verb("light.set(1)", TOP),
    Verb("light.step()", TOP),
    Verb("light.on()", TOP),
    Verb("light.toggle()", TOP),
    Verb("light.set_limit_ma(4)", limits={"light": 4}),
    Verb("light.set_measured([(8, 8)])"),
    Verb("light.fade(1, 4)", TOP),
    Verb("light.blink(2, 2)", TOP),
    Verb("light.pulse(6)", TOP),
    Verb("light.pattern([(1, 0), (0, 3)], None)", TOP),
    Verb("effect.cancel()"),
    Verb("light.fade_ma(5, 3).wait()", {"light": 5}),
]
PAIR_VERBS = [
    Verb("chip.set_ma(main=12, sub=15)", {"light": 12, "sibling": 15}),
    Verb("chip.set_ma(main=1, sub=1)", {"light": 1, "sibling": 1}),
    Verb("chip.set_ma(main=0, sub=0)", darkens=("light", "sibling")),
]
# Raw access obeys no limit, so the raw writes here light nothing.
SEND_EDGES = Verb("chip.send_edges(shutdown=True)")
FLASH_OFF = Verb("flash.off()", darkens=("flash",))


def chip_off(*roles):
    return Verb("chip.off()", darkens=roles, traits="reaches")


def offs(*roles):
    """The two ways to darken a chip: as a whole, and output by output."""
    return [[chip_off(*roles)], [OFF, *(Verb(f"{role}.off()", darkens=(role,)) for role in roles[1:])]]


def chip_verbs(*roles, others=(), sleep_disarms=()):
    return [
        chip_off(*roles),
        SYNC,
        Verb("chip.wait()"),
        Verb("chip.status()"),
        Verb("chip.deinit()", darkens=roles, traits="ends"),
        Verb("aatled.lightsleep(5)", darkens=sleep_disarms, traits="sleeps"),
        Verb("aatled.deepsleep(5)", darkens=roles + others, traits="ends"),
    ]


def pulse_verbs(ma, option=""):
    """The first arms the flash."""
    return [
        Verb(f"flash.fire_on(trigger, 2{option})", {"flash": ma}, traits="arms"),
        Verb(f"flash.fire(2{option})", {"flash": ma}, lasts_ms=2.1),
        Verb(f"flash.strobe(100, 2{option})", {"flash": ma}, traits="arms"),
        Verb("flash.set_limit(ms=1)", limits={"flash_ms": 1}),
        Verb("flash.set_rest(5)"),
        Verb("flash.wait(rest=True)"),
        FLASH_OFF,
    ]


def states(lit, arm=None, dark=()):
    known = {"dark": list(dark), "lit": lit, "fading": [*lit, FADE]}
    return known | ({"armed": [*lit, arm]} if arm else {})


# The families.

LIMITS = {"light": 12, "sibling": 15}
GROUPS = {"light": ("chip.main", "chip", "main"), "sibling": ("chip.sub", "chip", "sub")}
FLASH = {"flash": ("chip.flash", "chip", "flash")}
PREPARE_LIGHT = "light.set_limit_ma(12); effect = light.fade(0, 0)\n"
PREPARE = PREPARE_LIGHT + "sibling.set_limit_ma(15)\n"
PREPARE_PULSES = "flash.set_limit(ms=3); flash.set_rest(0)\n"
LIT = [Verb("light.set_ma(8)", {"light": 8}), Verb("sibling.set_ma(6)", {"sibling": 6})]

AAT3104 = Family(
    "AAT3104",
    rig.aat3104,
    {"light": GROUPS["light"]},
    TOP,
    PREPARE_LIGHT,
    states(LIT[:1]),
    [*LIGHT_VERBS, *chip_verbs("light"), SEND_EDGES],
    [NO_HEAP, POWER_CUT, stolen("EN/SET", 2), *MACHINE_FAULTS],
    offs("light"),
    queue_ms=3,
    after_power_cut={"light": 31},
)
AAT3131 = Family(
    "AAT3131",
    rig.aat3131,
    GROUPS,
    LIMITS,
    PREPARE,
    states(LIT),
    [*LIGHT_VERBS, *PAIR_VERBS, *chip_verbs(*GROUPS), SEND_EDGES],
    [NO_HEAP, POWER_CUT, stolen("EN/SET", 3), *MACHINE_FAULTS],
    offs(*GROUPS),
    queue_ms=3,
    passing_us=AAT3131_PASSES_US,
    after_power_cut={"light": 20, "sibling": 30},
)
AAT2803 = Family(
    "AAT2803",
    partial(rig.aat2803, options="flash_load_ma=100", flash_load_ma=100),
    GROUPS | FLASH,
    LIMITS | {"flash": 100, "flash_ms": 3},
    PREPARE + PREPARE_PULSES,
    states(LIT, pulse_verbs(100)[0]),
    [
        *LIGHT_VERBS,
        *PAIR_VERBS,
        *chip_verbs(*GROUPS, "flash", sleep_disarms=("flash",)),
        *pulse_verbs(100),
        SEND_EDGES,
        Verb("chip.set_scale(15)"),
        Verb("flash.on()", {"flash": 100}, traits="arms steady"),
    ],
    [NO_HEAP, POWER_CUT, stolen("EN/SET", 4), stolen("EN_FL", 5), *MACHINE_FAULTS],
    offs(*GROUPS, "flash"),
    queue_ms=10,
    after_power_cut={"light": 30, "sibling": 30},
)


def aat2860(tied_high, outside):
    """With `outside`, a camera drives FL_LVL and the Pico does not know the pin."""

    def wire(pico):
        sels = {} if tied_high else {"led_sel": 6, "ldo_sel": 7}
        pico.circuit.connect("chip", chips.AAT2860(2), sda=8, scl=9, fl_lvl=10, **sels)
        pins = "led_sel=None, ldo_sel=None" if tied_high else "led_sel=Pin(6), ldo_sel=Pin(7)"
        fl_lvl = None if outside else "Pin(10)"
        rig.make(pico, "chip", "AAT2860", f"{rig.I2C}, 2, {pins}, fl_lvl={fl_lvl}, split=True")

    leds = (*GROUPS, "torch", "flash")
    flashes = (
        [Verb("flash.arm(2, ma=40)", {"flash": 40}), FLASH_OFF] if outside else pulse_verbs(40, ", ma=40")
    )
    lit = [*LIT, Verb("torch.set_ma(40)", {"torch": 40}), Verb("ldo.set_volts(1.7)", {"ldo": 1.7})]
    return Family(
        f"AAT2860{' tied high' * tied_high}{' with FL_LVL from outside' * outside}",
        wire,
        GROUPS | FLASH | {"torch": ("chip.torch", "chip", "torch"), "ldo": ("chip.ldo_a", "chip", "ldo_a")},
        LIMITS | {"torch": 80, "flash": 40, "ldo": 1.8} | ({} if outside else {"flash_ms": 3}),
        f"{PREPARE}ldo.set_limit_volts(1.8)\n{'' if outside else PREPARE_PULSES}"
        "torch.set_limit_ma(80); flash.set_limit(ma=40)",
        states(lit, flashes[0], dark=[chip_off(*leds)]),
        [
            *LIGHT_VERBS,
            *PAIR_VERBS,
            *chip_verbs(*leds, sleep_disarms=() if outside else ("flash",)),
            *flashes,
            Verb("flash.set_limit(ma=0)", limits={"flash": 0}),
            Verb("flash.set_measured([(40, 40)])"),
            Verb("torch.set_ma(80)", {"torch": 80}),
            Verb("torch.off()", darkens=("torch",)),
            Verb("ldo.set_volts(1.8)", {"ldo": 1.8}),
            Verb("ldo.set_limit_volts(1.5)", limits={"ldo": 1.5}),
            Verb("ldo.off()", darkens=("ldo",)),
            Verb("chip.set_hardware_fade(main=True)", traits="ramps"),
            Verb("chip.reset_leds()", darkens=leds),
            Verb("chip.reset_ldos()", darkens=("ldo",)),
            Verb("chip.write_register(1, 0)"),
        ],
        I2C_FAULTS
        + ([] if tied_high else [stolen("LED_SEL", 6)])
        + ([] if outside else [stolen("FL_LVL", 10), *MACHINE_FAULTS]),
        offs(*leds),
        edges_on=10 if outside else 15,
        wakes_lit=outside and not tied_high,
        after_power_cut={"flash": RESET_FLASH_MA},
    )


STRINGS = {"light": ("chip[0]", "chip", "cs1"), "sibling": ("chip[9]", "chip", "cs10")}
FAR_STRINGS = {"far": ("other[0]", "other", "cs1"), "farthest": ("other[9]", "other", "cs10")}
STRING_OPTIONS = "peak_ma=40, channels=[0, 9]"  # at 6.04 kΩ, the DOT that a chip resets to gives 51 mA


def wire_strings(sdo, en, pico):
    pins = ({"en": 21} if en else {}) | ({"fault": 22} if sdo and en else {})
    rig.aat2400(pico, 6040, STRING_OPTIONS, bus=f"sdo={sdo}", pins=pins)


def standby_verbs(*roles):
    return [Verb("bus.standby()", darkens=roles, traits="suspends"), Verb("bus.wake()", traits="resumes")]


def aat2400(sdo, en):
    reading = [
        Verb("light.read_back()"),
        Verb("chip.faults()"),
        Verb("chip.read_register(0)"),
        Verb("chip.test_shorts()", LIMITS, lasts_ms=0),
        Verb("chip.test_strings()", LIMITS, lasts_ms=0),
        Verb("bus.scan()"),
    ]
    return Family(
        f"AAT2400{' without SDO' * (not sdo)}{' with EN' * en}",
        partial(wire_strings, sdo, en),
        STRINGS,
        LIMITS | {"peak": 40},
        PREPARE,
        states(LIT, dark=[chip_off(*STRINGS)]),
        [
            *LIGHT_VERBS,
            *chip_verbs(*STRINGS),
            *(reading if sdo else []),
            *(standby_verbs(*STRINGS) if en else []),
            *([Verb("bus.on_fault(lambda chip, faults: None)")] if sdo and en else []),
            Verb("light.set_gray(1030)", TOP),
            Verb("light.set_dot(60)"),
            Verb("light.set_delay(1000)"),
            Verb("light.set_enabled(False)", darkens=("light",)),
            Verb("light.set_enabled(True)", TOP),
            Verb("light.set_report(open=False)"),
            Verb("chip.set_report(hot=False)"),
            Verb("chip.stagger()"),
            Verb("chip.write_register(0x80, 4)"),
            Verb("bus.wait_vsync()"),
            Verb("bus.deinit()", darkens=tuple(STRINGS), traits="ends"),
        ],
        SPI_FAULTS + ([stolen("EN", 21)] if en else []),
        offs(*STRINGS),
        passing_us=GS_TEARS_US,
    )


def panel():
    """Four zones on two chips, whose limits add up to 54 mA, under a budget of 20."""

    def wire(pico):
        rig.aat2400(pico, 6040, STRING_OPTIONS, pins={"en": 21})
        rig.aat2400(pico, 6040, STRING_OPTIONS, "other", None, {"en": 21}, address=1)

    def frame(*grays):
        return "; ".join(f"panel.gray[{zone}] = {gray}" for zone, gray in enumerate(grays)) + "; panel.show()"

    limits = LIMITS | {"far": 12, "farthest": 15}
    zones = tuple(limits)
    panel_off = Verb("panel.off()", darkens=zones)
    lit = [Verb(frame(1000, 500, 0, 200), {"light": 10, "sibling": 5, "farthest": 2})]
    return Family(
        "Panel",
        wire,
        STRINGS | FAR_STRINGS,
        limits | {"peak": 40, "budget": 20},
        f"{PREPARE}far.set_limit_ma(12); farthest.set_limit_ma(15)\n"
        "panel = aatled.Panel([chip, other], 2, 2, budget_ma=20)",
        {"dark": [], "lit": lit, "fading": [*lit, FADE]},
        [
            SET,
            FADE,
            OFF,
            Verb("light.set_limit_ma(4)", limits={"light": 4}),
            *chip_verbs(*STRINGS, others=tuple(FAR_STRINGS)),
            *standby_verbs(*zones),
            panel_off,
            Verb(frame(0, 0, 4095, 4095), {"far": 12, "farthest": 15}),
            Verb("panel.fill(4095); panel.show()", limits),
            Verb("panel.set_budget_ma(10); panel.fill(4095); panel.show()", limits, limits={"budget": 10}),
            Verb("panel.set_ma(4)", dict.fromkeys(zones, 4)),
            Verb("panel.set(1)", limits),
            Verb("panel.calibrate([0.5, 1, 1, 0.5])"),
            Verb("panel.set_scan('down')"),
            Verb("panel.test_strings()", limits, lasts_ms=0),
            Verb("chip.test_strings()", LIMITS, lasts_ms=0),
            Verb("panel.light(1, 1).off()", darkens=("farthest",)),
            Verb("panel.status()"),
        ],
        [*SPI_FAULTS, stolen("EN", 21)],
        [[panel_off], [chip_off(*STRINGS), Verb("other.off()", darkens=tuple(FAR_STRINGS))]],
        passing_us=GS_TEARS_US,
    )


def watched(family):
    """The panel on a watched VSYNC, which can stop at any transfer, and returns before or after the offs."""

    def wire(pico):
        wiring = f"{rig.SPI}, Pin(17), vsync_in=Pin(20), en=Pin(21)"
        rig.make(pico, "bus", "AAT2400Bus", wiring)
        pico.exec("from machine import PWM; from time import sleep_ms; vsync = PWM(Pin(20), freq=120)")
        pico.exec(back.code)
        for address, name in enumerate(("chip", "other")):
            rig.aat2400(pico, 6040, STRING_OPTIONS, name, None, {"en": 21}, address)

    lost, back = (Verb(f"vsync.duty_u16({duty}); sleep_ms(65)") for duty in (0, 32768))
    return replace(
        family,
        name="Panel with vsync_in",
        wire=wire,
        states=family.states | {"blanked": [*family.states["lit"], lost]},
        faults=[*family.faults, Fault("VSYNC stops", "vsync.duty_u16(0)")],
        offs=[steps for off in family.offs for steps in ([back, *off], [*off, back])],
    )


BOTH = False, True
AAT2860S = [aat2860(tied_high, outside) for outside in BOTH for tied_high in BOTH]
AAT2400S = [aat2400(sdo, en) for sdo in (True, False) for en in (True, False)]
PANEL = panel()
ON_SPI = [*AAT2400S, PANEL, watched(PANEL)]  # their trials take twice as long, so their samples are smaller
FAMILIES = [AAT3104, AAT3131, AAT2803, *AAT2860S, *ON_SPI]
SUBJECTS = "light", "torch", "flash", "ldo", "effect", "chip", "bus", "panel"
each_family = pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)


# The product.


def calls_in(verb):
    """Each (subject, method). A method that is called on a result belongs to an effect or a light."""
    return {(subject or "effect", method) for subject, method in re.findall(r"(\w*)\.(\w+)\(", verb.code)}


def public_calls(family):
    """Each (subject, method) that the firmware offers for this family."""
    pico = FakeTrial(family, "dark").pico
    names, package = vars(pico.import_module("__main__")), pico.import_module("aatled")
    return {("aatled", name) for name in package._MODULES if name.islower() and name != "trace"} | {
        (subject, name)
        for subject in names.keys() & SUBJECTS
        for name in dir(type(names[subject]))
        if name[0] != "_" and callable(getattr(type(names[subject]), name))
    }


def first_steps(family, state, verb):
    """Each fault at each transfer that the call makes when nothing fails. Some can also come before it."""
    trial = FakeTrial(family, state)
    trial.call(Step(verb))
    return [
        Step(verb, fault, at)
        for fault in family.faults
        for at in range(0 if fault.steal or fault is POWER_CUT else 1, trial.transfers + 1)
    ]


def play(family, state, first):
    """The first failure decides the seed, and so all that follows it. Returns the finished trial."""
    rng = random.Random(f"{family.name} {state} {first}")
    pauses_ms = 0, 0.5, 3
    trial = FakeTrial(family, state, rng.randrange(8 * EDGE_US))
    trial.call(replace(first, then_ms=rng.choice((0, STALE_MS) if first.fault is POWER_CUT else pauses_ms)))

    verbs = family.verbs
    repairs = [verb for verb in verbs if verb.code in (SET.code, SYNC.code, OFF.code, "chip.off()")]
    for tries_left in (1, 0):
        if trial.ended:
            break
        verb = rng.choice(rng.choice([verbs, repairs]) if tries_left else repairs)
        fault = rng.choice(family.faults)
        at = rng.choice([not fault.steal, 1, rng.randint(1, 4), rng.randint(1, 12)]) if tries_left else 1
        trial.call(Step(verb, fault, int(at), rng.choice(pauses_ms)))
        if trial.transfers >= at:  # otherwise the call ended before its fault, and has not failed
            break

    if not trial.ended and trial.cut_ns:
        trial.wait(STALE_MS)
        trial.call(Step(rng.choice([SET, OFF])))
    elif not trial.ended and rng.random() < 0.5:
        trial.call(Step(rng.choice(repairs)))
    trial.finish(rng.choice(family.offs))
    return trial


def check(trials):
    """Fails with one example of each kind of breach."""
    count, examples = 0, {}
    for trial in trials:
        count += 1
        for finding in trial.verdict():
            examples.setdefault(finding.partition(":")[0], []).append([finding, *trial.story])
    if examples:
        told = [f"{len(each)} of {count}: " + "\n    ".join(each[0]) for each in examples.values()]
        pytest.fail("\n".join(told), pytrace=False)


def sample(family, situations, count, fault=None):
    rng = random.Random(family.name)
    for state, verb in situations:
        steps = [step for step in first_steps(family, state, verb) if fault in (None, step.fault)]
        for step in steps if EFFORT >= 100 else rng.sample(steps, min(count * EFFORT, len(steps))):
            yield play(family, state, step)


@each_family
def test_verbs_in_one_state(family):
    rng, verbs = random.Random(family.name), family.verbs
    if family in ON_SPI:
        verbs = rng.sample(verbs, len(verbs) // 3)
    check(sample(family, [(rng.choice(list(family.states)), verb) for verb in verbs], 1))


@each_family
def test_a_power_cut_in_each_state(family):
    rng = random.Random(family.name)
    check(sample(family, [(state, rng.choice(family.verbs)) for state in family.states], 1, POWER_CUT))


@pytest.mark.slow
@each_family
def test_each_verb_in_each_state(family):
    situations = [(state, verb) for state in family.states for verb in family.verbs]
    check(sample(family, situations, 1 if family in ON_SPI else 2))


def test_every_public_method_is_a_verb():
    """A method must be listed for each kind of chip that has it. A torch is a light like any other."""
    for kind in [AAT3104], [AAT3131], [AAT2803], AAT2860S, ON_SPI:
        offered = {call for family in kind for call in public_calls(family) if call[0] != "torch"}
        listed = {call for family in kind for verb in family.verbs for call in calls_in(verb)}
        assert offered - listed == set(), f"add these to the verbs of the {kind[0].name}"


@pytest.mark.slow
@each_family
def test_every_verb_works_in_some_state(family):
    """A verb that is always refused would pass the other tests without trying anything."""
    for verb in family.verbs:
        assert any(FakeTrial(family, state).call(Step(verb)) for state in family.states), verb.code


@pytest.mark.parametrize("then", [Step(SET, NACK, 1), Step(SYNC)], ids=str)
def test_an_armed_flash_after_a_nack_in_off(then):
    """LED_SEL resets REG4 to 120 mA, which is three times the limit."""
    family = AAT2860S[0]
    trial = FakeTrial(family, "armed")
    assert not trial.call(Step(OFF, NACK, 1, then_ms=1))
    trial.call(then)
    trial.finish(family.offs[0])
    check([trial])


@pytest.mark.parametrize(
    ("state", "lie", "finding"),
    [
        (
            "lit",
            Verb("light.set_limit_ma(None); light.set_ma(13)", {"light": 13}),
            "light is above its limit",
        ),
        ("dark", Verb("sibling.on()"), "sibling is lit unasked"),
        ("lit", Verb("pass", darkens=("light",)), "light is lit unasked"),
        ("armed", Verb("pass", darkens=("flash",)), "flash is lit unasked"),
        ("lit", Verb("flash.set_limit(ms=9); flash.fire(9, ma=40)", {"flash": 40}), "flash is too long"),
        ("lit", Verb("chip.ldo_b.set_volts(1.5)"), "chip.ldo_b is above its limit"),
    ],
    ids=lambda value: getattr(value, "code", value),
)
def test_a_trial_sees_each_kind_of_breach(state, lie, finding):
    trial = FakeTrial(AAT2860S[0], state)
    trial.call(Step(lie, then_ms=10))
    assert [each.partition(":")[0] for each in trial.verdict()] == [finding]


@pytest.mark.slow
@pytest.mark.emulated
@pytest.mark.parametrize(
    ("family", "state", "codes"),
    [
        (AAT2803, "armed", ["chip.set_ma(main=12, sub=15)", "flash.set_limit(ms=1)", "light.off()"]),
        (AAT2860S[0], "armed", ["light.off()", "chip.sync()", "flash.set_limit(ma=0)"]),
        (PANEL, "fading", ["panel.test_strings()", "light.set_limit_ma(4)", "bus.standby()"]),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_with_the_heap_really_locked(emulated, family, state, codes):
    trial = LockedTrial(family, state, emulated)
    verbs = {verb.code: verb for verb in family.verbs}
    for code in codes:
        trial.call(Step(verbs[code], NO_HEAP, then_ms=1))
    for verb in family.offs[0]:
        assert trial.call(Step(verb, NO_HEAP)), trial.story
    trial.finish([])
    check([trial])
