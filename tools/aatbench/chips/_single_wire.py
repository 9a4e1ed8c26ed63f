"""The EN/SET pin of S²Cwire and AS²Cwire: counts rising edges and judges their timing."""

from abc import ABC, abstractmethod

from .model import Command, Model

LOW_MIN_US = 0.3
HIGH_MIN_US = 0.05
PERIOD_MIN_US = 1.0
GAP_MAX_US = 75.0  # from here to the time-out, one part latches or shuts down and the next does not
TIMEOUT_NS = 500_000


class SingleWire(Model, ABC):
    """Turns EN/SET into calls of `_edge`, `_latch` and `_clear`. The chip starts in shutdown."""

    RULES = frozenset({"low_too_short", "low_too_long", "high_too_short", "high_too_long", "edges_too_fast"})

    _LATCH_NS = TIMEOUT_NS
    """The high time that ends a burst."""

    def __init__(self, *outputs: str) -> None:
        super().__init__(outputs)
        self._level = 0
        self._awake = False
        self._edges = 0  # of the burst under way
        self._burst_ns = self._rise_ns = self._fall_ns = 0
        self._clear()

    def pin(self, t_ns: int, signal: str, level: int) -> None:
        self.advance(t_ns)
        if signal != "en_set" or level == self._level:
            return
        self._level = level
        if level:
            self._rise(t_ns)
        else:
            self._fall(t_ns)

    def advance(self, t_ns: int) -> None:
        if self._level:
            if self._edges and t_ns >= self._rise_ns + self._LATCH_NS:
                self._now_ns = self._rise_ns + self._LATCH_NS
                self._end_burst(self._latch(self._edges))
        elif self._awake and t_ns >= self._fall_ns + TIMEOUT_NS:
            self._now_ns = self._fall_ns + TIMEOUT_NS
            if self._edges:
                self._end_burst("cut short")
            self.commands.append(Command(self._fall_ns, self._now_ns, "shutdown"))
            self._awake = False
            self._clear()
        self._now_ns = t_ns

    def _rise(self, t_ns: int) -> None:
        if self._awake:
            low_us = (t_ns - self._fall_ns) / 1000
            self._at_least("low_too_short", low_us, LOW_MIN_US, "µs")
            self._at_most("low_too_long", low_us, GAP_MAX_US, "µs")
            self._at_least("edges_too_fast", (t_ns - self._rise_ns) / 1000, PERIOD_MIN_US, "µs")
        if not self._edges:
            self._burst_ns = self._fall_ns if self._awake else t_ns
        self._awake = True
        self._rise_ns = t_ns
        self._edges += 1
        self._edge()

    def _fall(self, t_ns: int) -> None:
        if self._edges:
            high_us = (t_ns - self._rise_ns) / 1000
            self._at_least("high_too_short", high_us, HIGH_MIN_US, "µs")
            self._at_most("high_too_long", high_us, GAP_MAX_US, "µs")
        self._fall_ns = t_ns

    def _end_burst(self, text: str) -> None:
        self.commands.append(Command(self._burst_ns, self._rise_ns, text))
        self._edges = 0

    def _reset(self) -> None:
        self._clear()
        self._edges = 0
        self._awake = bool(self._level)
        if self._awake:  # a chip that powers up with EN/SET high has seen one edge
            self._edge()
            self._latch(1)

    def _edge(self) -> None:
        """A rising edge."""

    @abstractmethod
    def _latch(self, edges: int) -> str:
        """A burst ended. Returns its label."""

    @abstractmethod
    def _clear(self) -> None:
        """Shutdown: dark, with every register at its default."""
