"""Drags and uploads, which take time, so that an Off can come between their start and their end."""

from .._pico.client import Data
from .worker import Worker

_KEPT = 1000
_ENDED = -1  # The worker is never at this epoch, so it drops a request that has it.


class Gestures:
    """Keeps the worker's epoch at the start of each gesture of every tab.

    All off and a lost Pico end them all. A later action ends those on the LEDs that it sets.
    """

    def __init__(self, worker: Worker) -> None:
        self._worker = worker
        self._begun: dict[str, tuple[str, int]] = {}

    def epoch(self, gesture: str, target: str) -> int:
        """The epoch to submit a step of the gesture with. The gesture begins now, if it is new."""
        if len(self._begun) > _KEPT:
            del self._begun[next(iter(self._begun))]
        return self._begun.setdefault(gesture, (target, self._worker.epoch))[1]

    def overrule(self, target: str, by: str | None) -> None:
        """Ends the gestures that share LEDs with `target`, other than the gesture `by`."""
        panels = self._worker.view()["layout"]["panels"]
        for gesture, (other, _) in self._begun.items():
            if gesture != by and (_holds(target, other, panels) or _holds(other, target, panels)):
                self._begun[gesture] = other, _ENDED


def _holds(whole: str, part: str, panels: list[Data]) -> bool:
    chip = part.partition(".")[0]
    return whole in (part, chip) or any(each["name"] == whole and chip in each["chips"] for each in panels)
