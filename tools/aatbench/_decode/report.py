"""What a check finds. Times are those of the capture, in ns."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from ..chips import Command, Violation

Row = tuple[float | None, ...]


class Currents(NamedTuple):
    """From `t_ns` on, the current of each of the report's `outputs`. None is unknown."""

    t_ns: int
    ma: Row


class Transfer(NamedTuple):
    """The whole bytes from an I²C start, or while CSB is low."""

    t_ns: int
    data: bytes


@dataclass
class Report:
    """The lists hold what lies in the window, up to a limit. `omitted` counts what the limit left out."""

    part: str
    signals: dict[str, str]
    """The channel that was taken for each signal."""
    outputs: tuple[str, ...] = ()
    initial_ma: Row = ()
    """The currents at the start of the window."""
    final_ma: Row = ()
    """The currents at the end of the capture."""
    changes: list[Currents] = field(default_factory=list)
    commands: list[Command] = field(default_factory=list)
    violations: list[Violation] = field(default_factory=list)
    transfers: Iterable[Transfer] = ()
    omitted: Counter[str] = field(default_factory=Counter)
    broken: Counter[str] = field(default_factory=Counter)
    """How often each rule was broken in the whole capture. Empty when it is clean."""
    passed: list[str] = field(default_factory=list)
    """The rules that were measured and always kept."""
    not_checked: dict[str, str] = field(default_factory=dict)
    """The rules that the sampling or the noise leaves open, each with the reason."""
    foreign: str | None = None
    """Why the traffic cannot be this chip's."""
    notes: list[str] = field(default_factory=list)
    """What was assumed, and what the capture cannot tell."""
    end_ns: int = 0
    """The end of the capture, or later where its last levels were taken to hold."""
