"""`chip.set_ma(main=, sub=)`, for every chip with two groups."""

from micropython import const

from ._light import floor

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from ._chip import Chip


def fit_each(chip: "Chip", asked_ua: "list[int]") -> "list[int]":
    """The state for two groups that do not constrain each other."""
    return [floor(chip._lights[slot]._all_ua, asked_ua[slot]) for slot in (0, 1)] + chip._state[2:]


def set_pair(
    chip: "Chip",
    asked_ma: "tuple[float | None, float | None]",
    exact: bool,
    fit: "Callable[..., list[int]]" = fit_each,
) -> "tuple[float, float]":
    main, sub = asked_ma
    lights = chip._lights[:2]
    if main is None and sub is None:
        raise TypeError(f"{chip._name}: set_ma needs main=, sub= or both, in mA")
    if main is None or sub is None:
        lights[main is None].set_ma(sub if main is None else main, exact=exact)  # type: ignore[arg-type]
        return chip._state[0] / 1000, chip._state[1] / 1000

    for light, ma in zip(lights, asked_ma):
        light._step_for(ma, exact, light._all_ua)
    asked_ua = [round(main * 1000), round(sub * 1000)]
    state = fit(chip, asked_ua)
    got = state[0] / 1000, state[1] / 1000
    if exact and state[:2] != asked_ua:
        raise ValueError(f"{chip._name}: no scale has both {main} and {sub} mA; the nearest is {got}")

    def put(_: object) -> None:
        for light in lights:
            light._let_go()
        # Fitted again, since a callback may have changed the state or a limit in the meantime.
        chip._commit(
            fit(
                chip,
                [
                    light._floor(ua, light._all_ua) and min(ua, light._limit_ua)
                    for light, ua in zip(lights, asked_ua)
                ],
            )
        )

    chip._gate.run(put)
    return got
