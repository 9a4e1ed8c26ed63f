"""Sets a chip's main and sub in one write.

The families with two groups import this with their drivers, since a set to 0 must not have to load code.
"""

from .._core.light import Light, Output


class Pairing:
    """A chip's `set_ma(main=, sub=)`. If its groups constrain each other, override `fit` and `check`."""

    def __init__(self, main: Light, sub: Light) -> None:
        self._lights = main, sub
        self.main, self.sub = main._output, sub._output

    def fit(self, main_ua: int, sub_ua: int) -> "dict[int, int]":
        """The changes to the state that come nearest to these currents."""
        main, sub = self.main, self.sub
        return {main.slot: main.floor(main.table, main_ua), sub.slot: sub.floor(sub.table, sub_ua)}

    def check(self, main_ma: float, sub_ma: float) -> None:
        """Raise if `fit` would fall far short of these currents."""

    def set_ma(self, main_ma: "float | None", sub_ma: "float | None", exact: bool) -> "tuple[float, float]":
        main, sub, driver = self.main, self.sub, self.main.driver
        if main_ma is not None and sub_ma is not None:
            return self._set_both(main_ma, sub_ma, exact)
        if main_ma is not None:
            self._lights[0].set_ma(main_ma, exact=exact)
        elif sub_ma is not None:
            self._lights[1].set_ma(sub_ma, exact=exact)
        else:
            raise TypeError(f"{driver}: set_ma needs main=, sub= or both, in mA")
        return main.led_ma(main.wanted_ua()), sub.led_ma(sub.wanted_ua())

    def _set_both(self, main_ma: float, sub_ma: float, exact: bool) -> "tuple[float, float]":
        main, sub, driver = self.main, self.sub, self.main.driver
        main.step_for(main_ma, exact, main.table)
        sub.step_for(sub_ma, exact, sub.table)
        main_ua, sub_ua = main.share_ua(main_ma), sub.share_ua(sub_ma)
        fitted = self.fit(main_ua, sub_ua)
        got = main.led_ma(fitted[main.slot]), sub.led_ma(fitted[sub.slot])
        if exact and got != (main.led_ma(main_ua), sub.led_ma(sub_ua)):
            raise ValueError(f"{driver}: no scale has both {main_ma} and {sub_ma} mA; the nearest is {got}")
        self.check(main_ma, sub_ma)
        # A new lambda equals no queued operation, so no later set replaces this one in the gate's queue.
        driver.gate.run(lambda _: self._put(main_ua, sub_ua))
        return got

    def _put(self, main_ua: int, sub_ua: int) -> None:
        self.main.end_effect()
        self.sub.end_effect()
        # The currents are fitted again, since a callback may have changed the state or a limit meanwhile.
        changes = self.fit(_within_limit(self.main, main_ua), _within_limit(self.sub, sub_ua))
        self.main.driver.change(changes, dark=not (main_ua or sub_ua))


def _within_limit(output: Output, ua: int) -> int:
    return output.allowed(output.table, ua) and min(ua, output.limit_ua)
