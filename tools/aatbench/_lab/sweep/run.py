"""A sweep's readings and verdicts."""

from collections.abc import Callable
from dataclasses import dataclass

from ..._pico.client import Client
from ..ending import ending_dark
from .plan import Plan, Point

Reader = Callable[[float], float | None]
"""A reader is given the nominal mA. It returns the measured mA, or None to skip the step."""

_ROUNDING_MA = 0.001  # The driver reports whole microamperes, which matters at an AAT2400's lowest steps.


@dataclass(frozen=True)
class Row:
    """`least_ma` and `most_ma` are the datasheet's. A step that has none is held to the user's tolerance."""

    code: int
    scale: int | str | None
    nominal_ma: float
    measured_ma: float | None
    error_pct: float | None
    least_ma: float | None
    most_ma: float | None
    verdict: str | None
    """Either tolerance can give "fail". Only the datasheet's gives "pass"."""
    within_tolerance: bool | None
    """Whether the reading meets the user's tolerance, or None if that does not apply."""


def run(
    client: Client, plan: Plan, dwell_s: float, tolerance: float, read: Reader, keep: Callable[[Row], None]
) -> None:
    """However it ends, the light is then dark, or the error says that it may not be."""
    with ending_dark(plan.end, "The light may still be lit"):
        for step in plan.steps:
            nominal = step.set()
            client.board[plan.chip].wait()
            client.link.sleep(dwell_s)
            keep(_row(step, nominal, read(nominal), tolerance))


def model_reader(client: Client, plan: Plan) -> Reader:
    model = client.model(plan.chip)
    assert model is not None
    return lambda _: sum(map(model.ma, plan.outputs))


def _row(step: Point, nominal: float, measured: float | None, tolerance: float) -> Row:
    least, most = step.tolerance or (None, None)
    error = verdict = within = None
    if measured is not None:
        measured = float(f"{measured:.6g}")
        error = round(100 * (measured / nominal - 1), 2) + 0  # Adding 0 turns -0.0 into 0.0.
        if step.tolerance:
            verdict = "pass" if step.tolerance[0] <= measured <= step.tolerance[1] else "fail"
        else:
            within = abs(measured - nominal) <= tolerance * nominal + _ROUNDING_MA
            verdict = None if within else "fail"
    return Row(step.code, step.scale, nominal, measured, error, least, most, verdict, within)
