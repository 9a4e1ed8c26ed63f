"""The AAT3104-1 and -2."""

import math

from .facts import (
    DARK_MA,
    GROUND,
    PUMP_ORDER,
    PUMP_SUPPLY,
    Bringup,
    Facts,
    NotCheckedError,
    Option,
    Pin,
    PowerPath,
    Pump,
    Result,
)

_HALF_WAY_MA = 16  # Its code is half of the last code, on either variant.
_ELECTRICAL_MA, _CODED_MA = 2, 3  # what the -2's electrical table and its Table 2 give for code 29

# The Electrical Characteristics name other codes than Tables 1 and 2 do, so these go by the current.
_TOLERANCES: dict[float, tuple[float, float]] = {2: (1.6, 2.4), 30: (27, 33), 31: (28, 34)}


def _code(variant: int, ma: float) -> int:
    """The number of edges that selects a current, from Tables 1 and 2."""
    return 16 * variant - int(ma * variant / 2)


def _variant(run: Bringup) -> Result:
    """Sends 16 edges, the dimmest burst that both variants define. A -1 gives 0.5 mA, and a -2 gives 16."""
    declared, tied, limit_ma = int(run.spec["part"][-1]), run.tied("main"), run.chip.main.limit_ma
    bare = limit_ma is not None and limit_ma < _HALF_WAY_MA * tied
    place = "in series with one LED"
    if bare:  # The outputs are current sources, which may be grounded or left open.
        place = (
            f"from D1, pin 2, to ground, and every LED disconnected? They could get {_HALF_WAY_MA * tied} mA"
        )
    question = f"To tell the variant, is a meter {place}{'.' if bare else '?'}"
    unchecked = "a -2 gives 16 mA for a -1's 0.5, so read the part's marking"
    run.ask_leave(question, run.simulated and not (bare and declared == 2), unchecked)
    run.chip.send_edges(_code(1, 0.5), shutdown=True)
    ma = run.reads("What current does it read?", "mA", lambda model: tied * model.ma("main"))
    run.chip.off()
    if bare:
        run.say("All is dark. Connect the LEDs again.")
    if ma < DARK_MA:
        return Result("not checked", f"no current flowed; {unchecked}")
    fitted = 1 if ma / tied < math.sqrt(0.5 * _HALF_WAY_MA) else 2
    found = f"16 edges give {ma:g} mA, as on an AAT3104-{fitted}"
    if fitted == declared:
        return Result("passed", found)
    return Result("failed", f"{found}, and the board file has a -{declared}", {"part": f"AAT3104-{fitted}"})


def _sets_or_adds(run: Bringup) -> Result:
    """Sends two equal bursts whose sum is the last code. Shorter ones are brighter, and longer ones wrap."""
    ma, option = _HALF_WAY_MA * run.tied("main"), {"shutdown_first": True}
    edges = _code(int(run.spec["part"][-1]), _HALF_WAY_MA)
    try:
        if not run.step("main", ma):  # The limit does not bind `send_edges`.
            raise NotCheckedError(f"it takes {ma} mA, above the limit")
        run.ask_leave(f"Light {run.name} at {ma} mA? Watch it for two seconds.", True)
        run.chip.send_edges(edges, shutdown=True)
        run.pause(1)
        run.chip.send_edges(edges)
        if run.sees("Has it stayed as bright as it began?", lambda model: model.ma("main") == _HALF_WAY_MA):
            return Result("settled", "a burst sets the level, as the driver takes it to")
    except NotCheckedError as reason:
        return Result("not checked", f"{reason}; shutdown_first is right either way", option)
    return Result("settled", "a burst adds to the level, so each change must start from shutdown", option)


def _code_29(run: Bringup) -> Result | None:
    if run.spec["part"] != "AAT3104-2":
        return None
    tied = run.tied("main")
    if not (step := run.step("main", _CODED_MA * tied)):
        return Result("not checked", f"it takes {_CODED_MA * tied} mA, above the limit")
    ma = run.measures(["main"], lambda: run.chip.main.set_ma(step))
    if not 1.6 <= ma / tied <= 3.6:  # The Electrical Characteristics allow 20 % beyond either figure.
        return Result("failed", f"{ma:g} mA fits neither table: check the meter, and the variant")
    if ma / tied < (_ELECTRICAL_MA + _CODED_MA) / 2:
        detail = f"{ma:g} mA, as in the electrical table, so less flows than Table 2 says"
        # The second pair keeps this low ratio from the higher steps, which would then pass their limit.
        pairs = (_CODED_MA * tied, ma), ((_CODED_MA + 1) * tied, (_CODED_MA + 1) * tied)
        return Result("settled", detail, run.measured("main", *pairs))
    return Result("settled", f"{ma:g} mA, as in the table of codes, which the driver follows")


_PUMP = Pump((1, 2), (3.5, 6), 0.38, 4, 31, 4.7, 0.625, 40, 160, light_ma=20, light_headroom_v=0.35)

FACTS = Facts(
    package="SC70JW-10",
    signals={"en_set": Pin("7", "EN/SET")},
    other_pins=(
        Pin("8", "IN", "the supply"),
        Pin("6", "GND", GROUND),
        Pin("2, 1, 10, 9", "D1 to D4", "one anode each; leave a spare one open"),
    ),
    gpios={"en_set": 2},
    power_checklist=(
        PUMP_SUPPLY,
        "It can draw 250 mA.",
        "1 µF is fitted from IN (pin 8) and OUT (3) to ground, and between pins 4 and 5.",
        PUMP_ORDER,
    ),
    power_path=PowerPath("IN, pin 8", "en_set", "OUT, pin 3", lambda *_: (2, 1, 10, 9), sinks=False),
    variant=_variant,
    variant_first=True,
    first_light_ma=0.5,
    open_points={"burst sets or adds": _sets_or_adds, "code 29": _code_29},
    step_code=lambda step: _code(step.variant or 0, step.ma),
    tolerance=lambda step: _TOLERANCES.get(step.ma) if step.ma in (2, step.top_ma) else None,
    dark_between_steps=True,  # A burst may add to the level, but from dark it always sets the level.
    capture_needs=("en_set",),
    thresholds_v={"en_set": (0.4, 1.4)},
    check_options={"additive": Option("a burst adds to the level", "additive")},
    pump=_PUMP,
    variant_pumps={1: _PUMP._replace(top_ma=30)},
)
