"""Plays effects on an AAT2400's strings. The first effect on one loads this."""

from micropython import const
from uarray import array

from ..._features import player
from ..._features.segment import level_at
from ..._rp2.sweep import KEEP
from .channel import Sink
from .frame import Frame
from .pair import Pair, move_gray

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any


class Playback(player.Playback):
    """An effect whose levels are grays."""

    output: Sink

    def new_player(self) -> "FramePlayer":
        return FramePlayer(self.output.driver)

    def level_of(self, ua: int) -> int:
        """The gray for a current. This also checks the budget, since it runs before anything changes."""
        self.output.check_budget(ua)
        return self.output.steps().gray(ua)

    def level(self) -> int:
        return self.output.driver.gray(self.slot)

    def path(self, first: int, last: int) -> "tuple[int, tuple[()]]":
        return self.output.driver.bus.vsync.lowest, ()

    def drive_level(self, level: int) -> None:
        sink = self.output
        if len(sink.members) > 1 or not move_gray(sink.driver, self.slot, level):
            sink.driver.set_grays(sink.members, level)
        sink.driver.tell_panels(sink.members)


class FramePlayer(player.Player):
    """Plays the effects of one pair, all in one transfer. A level is a gray, and a light's slot its zone."""

    def __init__(self, pair: Pair) -> None:
        super().__init__(pair.gate)
        self._pair = pair
        self._frame = Frame((pair,), array("H", bytes(32)))
        self.peaks = array("H", bytes(32))  # the highest gray that each channel's effect goes to

    def add(self, effect: "Any") -> None:
        peak = effect.output.steps().gray(effect.peak_ua)
        if self._pair.panels[effect.slot] and not min(effect.points)[0]:
            self._pair.darkened = True
        self._frame.grid[effect.slot] = effect.shown
        super().add(effect)
        for channel in effect.output.members:
            self.peaks[channel] = peak
            self._frame.assign(0, channel, effect.slot)

    def drop(self, effect: "Any") -> None:
        for channel in effect.output.members:
            self._frame.assign(0, channel, KEEP)
            self.peaks[channel] = 0
        super().drop(effect)

    def show(self, now: int) -> None:
        grays, pair, ended = self._frame.grid, self._pair, False
        panels = pair.panels
        try:
            for effect in self.effects:
                gray, slot = level_at(effect.segment, now), effect.slot
                if gray < 0:
                    gray, ended = effect.advance(now), True
                if panels[slot]:
                    panels[slot].follow_effect(pair, slot, grays[slot], gray)
                grays[slot] = gray
            self._frame.send()
            pair.refresh()
        except Exception as error:
            for effect in self.effects:
                effect.fail(error)
            return
        for effect in self.effects if ended else ():
            if effect.over:
                effect.finish()
