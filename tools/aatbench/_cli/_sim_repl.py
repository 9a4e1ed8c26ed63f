"""A REPL on the fake Pico that prints the models' currents as they change."""

import ast
import code
import sys
import threading
import time
from contextlib import suppress
from types import ModuleType

from ..fake import FakePico
from ._watch import Watch

_TICK_MS = 20
_QUIET_MS = 1000
_RUN_ON_MS = 10_000


class SimRepl(code.InteractiveConsole):
    """While the REPL waits for a line, a thread keeps the Pico's clock in step with the host's."""

    def __init__(self, pico: FakePico) -> None:
        super().__init__()
        self._pico = pico
        self._watch = Watch(pico)
        self._told = len(pico.output)
        self._turn = threading.Lock()
        self._over = threading.Event()
        self._prompt = ""
        self._readline: ModuleType | None = None

    def run(self, banner: str) -> None:
        if sys.stdin.isatty():
            with suppress(ImportError):
                self._readline = __import__("readline")
        clock = threading.Thread(target=self._keep_time)
        clock.start()
        try:
            self.interact(banner, exitmsg="")
        finally:
            self._over.set()
            clock.join()
        if not sys.stdin.isatty():
            self._run_on()

    def raw_input(self, prompt: str = "") -> str:
        self._prompt = prompt if sys.stdin.isatty() else ""
        try:
            return input(self._prompt)
        finally:
            self._prompt = ""

    def runsource(self, source: str, filename: str = "<stdin>", symbol: str = "single") -> bool:
        self._source = source
        return super().runsource(source, "<stdin>", symbol)

    def showsyntaxerror(self, *_: object, **__: object) -> None:
        print(f"SyntaxError: {sys.exception()}")

    def runcode(self, code: object) -> None:
        source = self._source
        with suppress(SyntaxError):
            expression = ast.unparse(ast.parse(source, mode="eval"))
            source = f"_ = ({expression})\nif _ is not None: print(repr(_))"
        with self._turn:
            try:
                print(self._pico.exec(source), end="")
            except (Exception, KeyboardInterrupt) as error:
                self._tell()
                print(f"{type(error).__name__}: {error}")
            self._advance(_TICK_MS)

    def _keep_time(self) -> None:
        while True:
            start = time.monotonic()
            if self._over.wait(_TICK_MS / 1000):
                return
            with self._turn:
                self._advance(min(time.monotonic() - start, 0.1) * 1000)

    def _run_on(self) -> None:
        """Piped input ends at once, so give its effects time to show."""
        self.push("")
        for _ in range(_RUN_ON_MS // _QUIET_MS):
            if not self._advance(_QUIET_MS):
                return

    def _advance(self, ms: float) -> bool:
        self._pico.advance(ms)
        return self._tell()

    def _tell(self) -> bool:
        output = self._pico.output
        lines, self._told = output[self._told :].splitlines() + self._watch.news(), len(output)
        if lines:
            text = "\n".join(lines) + "\n"
            if self._prompt:  # Write above the line that is being typed.
                typed = self._readline.get_line_buffer() if self._readline else ""
                text = f"\r\x1b[K{text}{self._prompt}{'' if typed.endswith(chr(10)) else typed}"
            print(text, end="", flush=True)
        return bool(lines)
