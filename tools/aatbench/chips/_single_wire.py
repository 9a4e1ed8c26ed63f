"""The EN/SET pin of S²Cwire and AS²Cwire: counts rising edges and judges their timing."""

from abc import ABC, abstractmethod
from typing import ClassVar

from .model import Command, Limit, Model

_GAP_MAX_US = 75.0  # A gap between this and 500 µs may or may not latch or shut down the chip.


class SingleWire(Model, ABC):
    """Turns EN/SET into calls of `edge` and `latch`. The chip starts in shutdown.

    A chip keeps its whole state in `registers`. `edge`, `latch` and `group_ma` use nothing else and take no
    time, so a tool may put in any registers and call them to see what the chip would do.
    """

    LIMITS: ClassVar = {
        "low_too_short": Limit("µs", least=0.3),
        "low_too_long": Limit("µs", most=_GAP_MAX_US),
        "high_too_short": Limit("µs", least=0.05),
        "high_too_long": Limit("µs", most=_GAP_MAX_US),
        "edges_too_fast": Limit("µs", least=1.0),
    }
    RULES = frozenset(LIMITS)
    LATCH_NS = 500_000
    """The high time that ends a burst."""
    SHUTDOWN_NS = 500_000
    """The low time that shuts the chip down."""
    SPOILS: ClassVar[dict[str, tuple[str, ...]]] = {}
    """The registers that a rule broken in `latch` leaves undefined, where that is not all of them."""

    def __init__(
        self,
        groups: tuple[str, ...],
        values: dict[str, range],
        *,
        most_edges: int | None,
        counts_edges: bool = False,
        other_outputs: tuple[str, ...] = (),
    ) -> None:
        super().__init__(groups + other_outputs)
        self.groups = groups
        """The outputs that EN/SET sets."""
        self.values = values
        """What each register can hold. Shutdown gives it the first value."""
        self.most_edges = most_edges
        """The longest burst that the datasheet defines, or None if any will do."""
        self.counts_edges = counts_edges
        """Whether each edge acts at once, through `edge`."""
        self._level = 0
        self._awake = False
        self._edges = 0  # counted so far in this burst
        self._burst_ns = self._rise_ns = self._fall_ns = 0
        self._shut_down()

    def edge(self) -> None:
        """What a rising edge does to the registers of a chip that `counts_edges`."""

    @abstractmethod
    def latch(self, edges: int) -> str:
        """What the end of a burst does to the registers. Returns the burst's label."""

    @abstractmethod
    def group_ma(self, group: str) -> float:
        """The current that the registers ask for."""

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
            if self._edges and t_ns >= self._rise_ns + self.LATCH_NS:
                self._now_ns = self._rise_ns + self.LATCH_NS
                self._end_burst(self.latch(self._edges))
                self._show()
        elif self._awake and t_ns >= self._fall_ns + self.SHUTDOWN_NS:
            self._now_ns = self._fall_ns + self.SHUTDOWN_NS
            if self._edges:
                self._end_burst("cut short")
            self.commands.append(Command(self._fall_ns, self._now_ns, "shutdown"))
            self._shut_down()
        self._now_ns = t_ns

    def _rise(self, t_ns: int) -> None:
        if self._awake:
            low_us = (t_ns - self._fall_ns) / 1000
            self._judge("low_too_short", low_us)
            self._judge("low_too_long", low_us)
            self._judge("edges_too_fast", (t_ns - self._rise_ns) / 1000)
        if not self._edges:
            self._burst_ns = self._fall_ns if self._awake else t_ns
        self._awake = True
        self._rise_ns = t_ns
        self._edges += 1
        self._count()

    def _fall(self, t_ns: int) -> None:
        if self._edges:
            high_us = (t_ns - self._rise_ns) / 1000
            self._judge("high_too_short", high_us)
            if "high_too_long" in self.RULES:
                self._judge("high_too_long", high_us)
        self._fall_ns = t_ns

    def _end_burst(self, text: str) -> None:
        self.commands.append(Command(self._burst_ns, self._rise_ns, text))
        self._edges = 0

    def _reset(self) -> None:
        self._shut_down()
        self._edges = 0
        if self._level:  # a chip that powers up with EN/SET high has seen one edge
            self._awake = True
            self._count()
            self.latch(1)
            self._show()

    def _count(self) -> None:
        if self.counts_edges:
            self.edge()
            self._show()

    def _shut_down(self) -> None:
        self._awake = False
        self.registers = {name: values[0] for name, values in self.values.items()}
        self._show()

    def _show(self) -> None:
        for group in self.groups:
            self._output(group, self.group_ma(group) if self._awake else 0)
