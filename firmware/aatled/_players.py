"""The one timer behind all effects, and what plays them on each kind of chip."""

from array import array
from time import ticks_add, ticks_diff, ticks_ms

from machine import Timer
from micropython import const

from ._light import floor
from ._segment import INTERVAL, MS, START, level_at

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from ._effects import Effect

_LONGEST_WAIT_MS = const(60_000)
_UA_PER_LEVEL = const(10)  # every step of every table is a multiple

_players: "list[Player]" = []  # those with effects. One joins or leaves only inside its chip's gate.
_timer = Timer(-1)
_period_ms = 0


def _set_period(ms: int) -> None:
    """The timer is periodic, so that a callback lost to a full queue only delays the effects."""
    global _period_ms
    try:
        _timer.deinit()
        _period_ms = 0
        if _players:
            _timer.deinit()  # again, since a callback can come at the branch, and `init` ends no alarm
            _timer.init(mode=Timer.PERIODIC, period=ms, callback=_tick)
            _period_ms = ms
    except KeyboardInterrupt:  # it must not freeze the effects that go on
        _set_period(ms)
        raise


def _tick(_: object) -> None:
    now, wait, index = ticks_ms(), _LONGEST_WAIT_MS, len(_players)
    while index:  # backwards, since a player may leave
        index -= 1
        player = _players[index]
        if ticks_diff(player.due, now) <= 0 and not player.gate.busy:
            player.gate.run(player.play, now)
            index = min(index, len(_players))
        wait = min(wait, max(1, ticks_diff(player.due, now)))
    if wait != _period_ms:
        _set_period(wait)


class Player:
    """Plays the effects of a chip whose lights have tables of steps. Runs inside the chip's gate."""

    def __init__(self, chip: "Any") -> None:
        self._chip = chip
        self.gate = chip._gate
        self.effects: tuple[Effect, ...] = ()
        self.play = self._play  # bound once, since binding allocates
        self.due = self._end = ticks_ms()
        self._interval = 0
        self.untidy = False  # an effect has stopped, and `tidy` is not through

    def level(self, light: "Any", ua: int) -> int:
        return ua // _UA_PER_LEVEL

    def path(self, light: "Any", first: int, last: int) -> "tuple[int, Sequence[int]]":
        """The lowest lit level, and the levels to pass through."""
        between = getattr(light, "_steps_between", None)
        steps = between(first * _UA_PER_LEVEL, last * _UA_PER_LEVEL) if between else light._steps_ua()
        levels = [ua // _UA_PER_LEVEL for ua in steps]
        return levels[0], levels

    def present(self, light: "Any") -> int:
        return self.level(light, light._wanted_ua())

    def drive(self, light: "Any", level: int) -> None:
        """Through `_lit_step`, since a limit or a sibling may have changed since the effect began."""
        light._drive(level and light._lit_step(level * _UA_PER_LEVEL))

    def add(self, effect: "Effect") -> None:
        if self not in _players:
            _players.append(self)
        self.effects += (effect,)
        self.reschedule()
        self._assign()
        self.due = ticks_ms()
        _set_period(1)

    def tidy(self) -> None:
        """Drop the effects that have stopped."""
        self.effects = tuple(effect for effect in self.effects if not effect._stopped)
        self.reschedule()
        self._assign()
        if not self.effects:
            if self in _players:
                _players.remove(self)
            _set_period(1)
        self.untidy = False

    def _assign(self) -> None:
        """The set of effects has changed."""

    def reschedule(self) -> None:
        """An effect has begun or ended a segment."""
        now, wait = ticks_ms(), _LONGEST_WAIT_MS
        self._interval = _LONGEST_WAIT_MS
        for effect in self.effects:
            stretch = effect._segment
            self._interval = min(self._interval, stretch[INTERVAL])
            wait = min(wait, stretch[MS] - ticks_diff(now, stretch[START]))
        self._end = ticks_add(now, wait)

    def _play(self, now: int) -> None:
        if self.untidy:  # Ctrl-C cut it short
            self.tidy()
        if self.effects:
            self._show(now)
        if ticks_diff(self._end, now) <= 0:
            self.reschedule()
        wait = min(self._interval, ticks_diff(self._end, now))
        # However fast the effects, the foreground gets about as long as this took.
        self.due = ticks_add(now, max(wait, 2 * ticks_diff(ticks_ms(), now)))

    def _show(self, now: int) -> None:
        for effect in self.effects:
            try:
                level = level_at(effect._segment, now)
                level = effect._advance(now) if level < 0 else floor(effect._path, level)
                if level != effect._shown:
                    self.drive(effect._light, level)
                    effect._shown = level
                if effect._over:
                    effect._stop()
            except Exception as error:
                effect._stop(error)


class FramePlayer(Player):
    """Plays the effects of an AAT2400, all in one transfer. A level is a gray."""

    def __init__(self, chip: "Any") -> None:
        from ._frame import KEEP, Frame

        super().__init__(chip)
        self._keep = KEEP
        self._levels = array("H", bytes(32))
        self._frame = Frame((chip,), self._levels)

    def level(self, light: "Any", ua: int) -> int:
        return light._steps_ua().gray(ua)

    def path(self, light: "Any", first: int, last: int) -> "tuple[int, Sequence[int]]":
        return self._chip._bus._vsync.lowest, ()

    def present(self, light: "Any") -> int:
        return light._gray()

    def drive(self, light: "Any", level: int) -> None:
        light._drive_gray(level)

    def add(self, effect: "Effect") -> None:
        self._levels[effect._slot] = effect._shown
        super().add(effect)

    def _assign(self) -> None:
        leaders = {channel: effect._slot for effect in self.effects for channel in effect._light._members}  # type: ignore[attr-defined]
        for channel in range(16):
            self._frame.assign(0, channel, leaders.get(channel, self._keep))

    def _show(self, now: int) -> None:
        levels, chip, ended = self._levels, self._chip, False
        panel = chip._panel
        try:
            for effect in self.effects:
                level = level_at(effect._segment, now)
                if level < 0:
                    level = effect._advance(now)
                    ended = True
                if panel:
                    panel._follow_effect(chip, effect._slot, levels[effect._slot], level)
                levels[effect._slot] = level
            self._frame.send()
        except Exception as error:
            for effect in self.effects:
                effect._stop(error)
        for effect in self.effects if ended else ():
            if effect._over:
                effect._stop()
