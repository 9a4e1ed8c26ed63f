"""Follows what a Pico's program prints, and tells from that whether it has crashed or ended."""

import re
from collections.abc import Callable

from .link import LONG_TIMEOUT_S, Link

_BANNER = "MicroPython v"
_END = re.compile(_BANNER + r'.*\nType "help\(\)".*\n>>> |\x04>')  # The raw REPL runs a traced program.
_EXIT = "MPY: soft reboot\n"  # MicroPython takes `sys.exit()` for a soft reset.
_BANNER_SO_FAR = re.compile(_BANNER + r".*(\n(T.*(\n>*)?)?)?\Z|\x04\Z")
_CRASH = re.compile(r"Traceback \(most recent call last\):\n  File|^MemoryError: ", re.MULTILINE)
_TAIL = 80


class Output:
    """A program's output. Until `restart` is called, this only listens, and passes on everything."""

    def __init__(self, link: Link, say: Callable[[str], object] = lambda news: None) -> None:
        """`say` is told when the port is lost, and when it is back."""
        self.link, self._say = link, say
        self.ended = False
        self.at_prompt = False
        """Whether it has ended at the REPL. After `sys.exit()` it starts again instead."""
        self.crashed = False
        """Whether a traceback has come, from `main.py`, a callback or a task."""
        self._restarted = self.lost = False
        self._held = self._tail = ""

    def restart(self) -> None:
        """Start the program. The REPL's greeting then marks its end, and is not passed on."""
        self.link.restart()
        self._restarted = True

    def read(self, seconds: float) -> str:
        """What is printed next, or nothing after `seconds`."""
        text = self._listen(seconds)
        if not self._restarted:
            return text
        recent = self._tail + text
        text, ends = _END.subn("", self._held + text)
        self.crashed |= bool(_CRASH.search(recent))
        self.at_prompt |= bool(ends)
        self.ended |= self.at_prompt or _EXIT in recent
        self._tail = recent[-_TAIL:]
        cut = len(text) if self.ended else _banner_start(text)
        text, self._held = text[:cut], text[cut:]
        return text.replace("\x04", "")

    def end_trace(self) -> None:
        """Restarts a traced program that is still running, which is the only way to end its trace."""
        if self.link.traces and not (self.ended or self.lost):
            self.link.traces = False
            self.link.restart()
            self._say("Restarted the program without the trace.")

    def still_lit(self) -> list[str]:
        """Each light and flash that the program has left on. Asking would interrupt one that still runs."""
        stopped: list[str] = []
        self.link.on_interrupt = stopped.append
        try:
            return list(self.link.call("_board.host", "lit", timeout=LONG_TIMEOUT_S))
        finally:
            if any("watchdog" in what for what in stopped):  # It was about to reset the Pico.
                self.link.restart()

    def _listen(self, seconds: float) -> str:
        try:
            text, lost = self.link.listen(seconds), False
        except ConnectionError:
            text, lost = "", True
            self.link.sleep(seconds)
        if lost != self.lost:
            self.lost = lost
            self._say("The Pico is gone. Waiting for it to come back." if lost else "The Pico is back.")
        return text


def _banner_start(text: str) -> int:
    """The place from which the rest of the text may be the beginning of the REPL's greeting."""
    if found := _BANNER_SO_FAR.search(text):
        return found.start()
    return next(
        at for at in range(max(0, len(text) - len(_BANNER)), len(text) + 1) if _BANNER.startswith(text[at:])
    )
