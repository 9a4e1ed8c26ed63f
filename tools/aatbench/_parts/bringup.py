"""What a family's checks can do during `aatled bringup`, and what they return."""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, Literal, NamedTuple, Protocol


class Result(NamedTuple):
    """An open point is "settled" whichever way it goes, unless that can do harm or needs rewiring."""

    verdict: Literal["passed", "settled", "failed", "not checked"]
    detail: str
    chip: Mapping[str, Any] = MappingProxyType({})  # options for the chip's entry in the board file
    bus: Mapping[str, Any] = MappingProxyType({})  # options for the entry of its bus


class NotCheckedError(Exception):
    """Ends a check as "not checked". A question raises it when it is skipped or declined."""


class Bringup(Protocol):
    """One chip's bring-up. `ChipBringup` in `_lab/bringup/chip.py` implements and describes the methods."""

    name: str
    spec: dict[str, Any]  # the chip's entry in the board file
    bus: dict[str, Any]  # the entry of its bus, or an empty dict
    simulated: bool

    @property
    def client(self) -> Any: ...
    @property
    def chip(self) -> Any: ...
    def say(self, text: str) -> None: ...
    def pause(self, seconds: float = ...) -> None: ...
    def ask_leave(self, question: str, default: bool, declined: str = ...) -> None: ...
    def sees(self, question: str, in_model: Callable[[Any], bool]) -> bool: ...
    def reads(self, question: str, unit: str, in_model: Callable[[Any], float]) -> float: ...
    def measures(self, outputs: list[str], light_up: Callable[[], object]) -> float: ...
    def tied(self, light: str) -> int: ...
    def wakes_in_time(self) -> bool: ...
    def addresses(self) -> dict[str, int]: ...
    def acknowledging(self, addresses: list[int]) -> list[int]: ...
    def try_address(self, address: int) -> bool: ...
    def strap_text(self, address: int) -> str: ...


Check = Callable[[Bringup], Result | None]
"""A check returns None where it does not apply. The chip is dark before it, and is darkened after it."""
