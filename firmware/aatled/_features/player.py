"""Plays effects in the background. One timer calls each chip's `Player`, which advances its effects."""

from micropython import const
from uarray import array
from umachine import Timer
from utime import ticks_add, ticks_diff, ticks_ms

from .._core.check import pass_on_ctrl_c, warn
from .._core.device import Gate, discard, shared_timers
from .._core.light import floor
from .segment import BLANK, FIRST, INTERVAL, MS, START, UA_PER_LEVEL, level_at, plan

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

_LONGEST_WAIT_MS = const(60_000)

# The players that have effects. A player joins or leaves only inside its chip's gate.
_players: "list[Player]" = []
_timer = Timer(-1)
_period_ms = 0

_RETRIES = const(10)
_RETRY_MS = const(50)
_PASSING = (OSError, MemoryError, RuntimeError)  # RuntimeError: the interrupted code has filled the stack


def _set_period(ms: int) -> None:
    """Restart the timer. It is periodic, so a tick lost to a full callback queue only delays effects."""
    global _period_ms
    try:
        _timer.deinit()
        _period_ms = 0
        if _players:
            # A callback may have restarted the timer at the `if`.
            _timer.deinit()
            _timer.init(period=ms, callback=_tick)
            _period_ms = ms
    except KeyboardInterrupt:  # Ctrl-C must not freeze the effects that are still playing
        _set_period(ms)
        raise


# After a sleep, each effect goes on from where the clock then puts it.
shared_timers.append((_timer.deinit, lambda: _set_period(1)))


def _tick(_: object) -> None:
    try:
        return _play_due()
    except KeyboardInterrupt:
        pass
    pass_on_ctrl_c()


def _play_due() -> None:
    now, wait, index = ticks_ms(), _LONGEST_WAIT_MS, len(_players)
    while index:  # The list is walked backwards, since a player may remove itself.
        index -= 1
        player = _players[index]
        if ticks_diff(player.due, now) <= 0 and not player.gate.busy:
            player.gate.run(player.bound_play, now)
            index = min(index, len(_players))
        wait = min(wait, max(1, ticks_diff(player.due, now)))
    if wait != _period_ms:
        _set_period(wait)


class Player:
    """Plays one chip's effects, inside its gate. Playing and dropping an effect allocate nothing."""

    def __init__(self, gate: Gate) -> None:
        self.gate = gate
        self.effects: list[Any] = []  # Playbacks
        self.bound_play = self._play  # once, since binding allocates
        self.due = self._end = ticks_ms()
        self._interval = 0
        self.untidy = False  # an effect is done, and `tidy` has not yet dropped it
        self.retries = 0  # how many updates in a row have failed
        self.failed = False  # the present update has failed, and is to be tried again

    def add(self, effect: "Any") -> None:
        if self not in _players:
            _players.append(self)
        self.effects.append(effect)
        self.due = self._end = ticks_ms()  # so that the next tick plays it, and reschedules
        _set_period(1)

    def drop(self, effect: "Any") -> None:
        discard(self.effects, effect)

    def tidy(self) -> None:
        """Drop the effects that are done."""
        if not self.untidy:
            return
        for index in range(len(self.effects) - 1, -1, -1):
            if self.effects[index].done:
                self.drop(self.effects[index])
        self._reschedule()
        if not self.effects:
            discard(_players, self)
            _set_period(1)
        self.untidy = False

    def show(self, now: int) -> None:
        for effect in self.effects:
            try:
                effect.show(now)
                if effect.over:
                    effect.finish()
            except Exception as error:
                effect.fail(error)

    def _play(self, now: int) -> None:
        if self.untidy:  # Ctrl-C cut the last `tidy` short
            self.tidy()
        self.failed = False
        if self.effects:
            self.show(now)
        self.retries = self.retries + 1 if self.failed else 0
        if self.untidy:
            self.tidy()
        if ticks_diff(self._end, now) <= 0:
            self._reschedule()
        wait = _RETRY_MS if self.failed else min(self._interval, ticks_diff(self._end, now))
        # However fast the effects are, the main program gets about as much time as this call took.
        self.due = ticks_add(now, max(wait, 2 * ticks_diff(ticks_ms(), now)))

    def _reschedule(self) -> None:
        """Work out the interval and the next segment's end anew, once a segment has begun or ended."""
        now, wait, interval = ticks_ms(), _LONGEST_WAIT_MS, _LONGEST_WAIT_MS
        for effect in self.effects:
            stretch = effect.segment
            interval = min(interval, stretch[INTERVAL])
            wait = min(wait, stretch[MS] - ticks_diff(now, stretch[START]))
        self._interval, self._end = interval, ticks_add(now, wait)


class Playback:
    """A running effect. It fades to each (µA, ms) point in turn, `laps` times, or with None for ever."""

    def __init__(self, output: "Any", name: str, points: "list[tuple[int, int]]", laps: "int | None") -> None:
        self.output, self.name, self.points, self._laps = output, name, points, laps
        self.slot, self.peak_ua = output.slot, max(points)[0]
        self.over = False  # the last point is due
        self.done = False
        self.error: Exception | None = None

    def repeats(self, other: "Playback") -> bool:
        """Whether both are one endless effect, and this one is already playing it."""
        endless = self._laps is None and other._laps is None
        return endless and not self.done and self.name == other.name and self.points == other.points

    def segment_age_ms(self) -> int:
        return ticks_diff(ticks_ms(), self.segment[START])

    def begin(self, chosen_ua: int) -> None:
        output, driver = self.output, self.output.driver
        try:
            driver.player = driver.player or self.new_player()
            lap = self._plan_lap(self.level())
            if self._laps != 1:
                self._next_lap = self._plan_lap(self._last)
                self._lap_ms = sum(ms for _, ms in self.points)
            output.end_effect()
            self.shown = self._enter(lap, 0, 0) if lap else self._last
            if lap and not self.shown:  # a fade from dark gives light at once
                self.shown = level_at(self.segment, 0)
            self.drive_level(self.shown)
            output.effect = self
            output.last_ua = chosen_ua or output.last_ua
            if lap:
                self.segment[START] = ticks_ms()
                driver.player.add(self)
            else:
                self.over = self.done = True
        # The effect keeps the error, since a call that a callback queued has no caller left to catch it.
        except BaseException as error:
            self.stop(error if isinstance(error, Exception) else None)
            raise

    def show(self, now: int) -> None:
        """Drive the output to the step that is due."""
        level = level_at(self.segment, now)
        level = self.advance(now) if level < 0 else floor(self._path, level * UA_PER_LEVEL) // UA_PER_LEVEL
        if level != self.shown:
            self.drive_level(level)
            self.shown = level

    def advance(self, now: int) -> int:
        """Move on to the segment that holds `now`. Returns its first level, so that no point is missed."""
        while not self.over:
            lap, index = self._lap, self._index + 1
            start = ticks_add(self.segment[START], self.segment[MS])
            if index == len(lap):
                if self._laps == 1:
                    self.over = True
                    break
                # The laps that a sleep has covered are skipped at once, since there may be millions.
                missed = ticks_diff(now, start) // self._lap_ms
                if self._laps:
                    missed = min(missed, self._laps - 2)
                    self._laps -= missed + 1
                lap, index, start = self._next_lap, 0, ticks_add(start, missed * self._lap_ms)
            level = self._enter(lap, index, start)
            if level_at(self.segment, now) >= 0:
                return level
        return self._last

    def fail(self, error: Exception) -> None:
        """Have the step tried again if the error may pass. Otherwise give up, and say so."""
        player = self.output.driver.player
        if player.retries < _RETRIES and isinstance(error, _PASSING):
            player.failed, self.shown = True, -1
        else:
            self.finish(error)
            warn(f"{self.output}: its {self.name} has stopped: {error}")

    def finish(self, error: "Exception | None" = None) -> None:
        """Mark it as done, for its player to drop."""
        if not self.done:
            self.output.driver.player.untidy, self.error, self.done = True, error, True

    def stop(self, error: "Exception | None" = None) -> None:
        player = self.output.driver.player
        if player:
            self.finish(error)
            player.tidy()

    # An effect computes in "levels": integers below 2**14, in units of ten µA. A family may override these
    # five methods to use another unit, such as PWM counts.

    def new_player(self) -> Player:
        return Player(self.output.driver.gate)

    def level_of(self, ua: int) -> int:
        return ua // UA_PER_LEVEL

    def level(self) -> int:
        """The output's present level."""
        return self.output.wanted_ua() // UA_PER_LEVEL

    def path(self, first: int, last: int) -> "tuple[int, Sequence[int]]":
        """The lowest lit level of a fade between two levels, and the steps that it may stop at."""
        low, high = (first, last) if first < last else (last, first)
        steps = self.output.fade_steps(low * UA_PER_LEVEL, high * UA_PER_LEVEL)
        return steps[0] // UA_PER_LEVEL, steps

    def drive_level(self, level: int) -> None:
        """Go to a level, or to the step that is allowed now: a limit or the other group may have changed."""
        self.output.drive(level and self.output.lit_step(level * UA_PER_LEVEL))

    def _plan_lap(self, level: int) -> "list[Any]":
        """A (segment, path) for each point that takes time, from `level` on. Also notes the last level."""
        lap, squared = [], self.name != "fade_ma"
        for ua, ms in self.points:
            target = self.level_of(ua)
            if ms:
                lowest, path = self.path(level, target)
                stretch = array("i", BLANK)
                plan(stretch, level, target, ms, squared, lowest, path)
                lap.append((stretch, path))
            level = target
        self._last = level
        return lap

    def _enter(self, lap: "list[Any]", index: int, start: int) -> int:
        stretch, path = lap[index]
        stretch[START] = start
        self._lap, self._index = lap, index
        self._path, self.segment = path, stretch
        return stretch[FIRST]
