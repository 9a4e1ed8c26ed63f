"""The AAT3104-1 and -2."""

from .facts import GROUND, PUMP_ORDER, PUMP_SUPPLY, Bringup, Facts, NotCheckedError, Option, Pin, Pump, Result

_HALF_WAY_MA = 16  # Its code is half of the last code, on either variant.
_ELECTRICAL_MA, _CODED_MA = 2, 3  # what the -2's electrical table and its Table 2 give for code 29

# The Electrical Characteristics name other codes than Tables 1 and 2 do, so these go by the current.
_TOLERANCES: dict[float, tuple[float, float]] = {2: (1.6, 2.4), 30: (27, 33), 31: (28, 34)}


def _code(variant: int, ma: float) -> int:
    """The number of edges that selects a current, from Tables 1 and 2."""
    return 16 * variant - int(ma * variant / 2)


def _sets_or_adds(run: Bringup) -> Result:
    """Sends two equal bursts whose sum is the last code. Shorter ones are brighter, and longer ones wrap."""
    ma, option = _HALF_WAY_MA * run.tied("main"), {"shutdown_first": True}
    edges = _code(int(run.spec["part"][-1]), _HALF_WAY_MA)
    try:
        if ma not in run.chip.main.steps:  # The limit does not bind `send_edges`.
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
    if _CODED_MA * tied not in run.chip.main.steps:
        return Result("not checked", f"it takes {_CODED_MA * tied} mA, above the limit")
    ma = run.measures(["main"], lambda: run.chip.main.set_ma(_CODED_MA * tied))
    if not 1.6 <= ma / tied <= 3.6:  # The Electrical Characteristics allow 20 % beyond either figure.
        return Result("failed", f"{ma:g} mA fits neither table: check the meter and its range")
    if ma / tied < (_ELECTRICAL_MA + _CODED_MA) / 2:
        detail = f"{ma:g} mA, as in the electrical table, so the driver reports more than flows"
        return Result("settled", detail)
    return Result("settled", f"{ma:g} mA, as in the table of codes, which the driver follows")


FACTS = Facts(
    package="SC70JW-10",
    signals={"en_set": Pin("7", "EN/SET")},
    other_pins=(
        Pin("8", "IN", "the supply"),
        Pin("6", "GND", GROUND),
        Pin("2, 1, 10, 9", "D1 to D4", "one anode each; leave a spare one open"),
    ),
    gpios={"en_set": 2},
    power_checklist=(PUMP_SUPPLY, "It can draw 250 mA.", PUMP_ORDER),
    first_light_ma=0.5,
    open_points={"burst sets or adds": _sets_or_adds, "code 29": _code_29},
    step_code=lambda step: _code(step.variant or 0, step.ma),
    tolerance=lambda step: _TOLERANCES.get(step.ma) if step.ma in (2, step.top_ma) else None,
    dark_between_steps=True,  # A burst may add to the level, but from dark it always sets the level.
    capture_needs=("en_set",),
    thresholds_v={"en_set": (0.4, 1.4)},
    check_options={"additive": Option("a burst adds to the level", "additive")},
    pump=Pump((1, 2), (3.5, 6), 0.38, 4, 31, 4.7, 0.625, 40, 160, light_ma=20, light_headroom_v=0.35),
)
