"""The test bench on real MicroPython, with the methods that the fake Pico has for a user's program."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from .._pico.errors import error_from
from .._pico.link import Link
from .._pico.remote import Proxy, Session
from .._pico.repl import PortLostError, as_text
from .._pico.values import Encoder, printing, request, split_answer
from ..bench import Bench
from ..circuit import Circuit
from ..fake import FakePico
from ..pico import FakeOnlyError
from ._pico import EmulatedPico

_AGENT = "__import__('aatled._features.agent', None, None, True)"
_MUTATORS = (
    "__delitem__ __iadd__ __ior__ __setitem__ add append clear discard extend insert pop popitem remove"
    " reverse setdefault sort update"
)
_LONGEST_CALL_MS = 60_000
_AT_THE_PROMPT = re.compile(rb"MicroPython v[^\n]*\n[^\n]*\n>>> ")
_TRACEBACK = re.compile(r"^Traceback .*", re.DOTALL | re.MULTILINE)
_REPL_TALK = re.compile(
    r"""
    MicroPython\ v.*\nType\ "help.*\n | \n?>>>\  | \n?raw\ REPL.*\n> | MPY:\ soft\ reboot\n
    | \x04[^\x04]*\x04>  # the traceback of a script that got Ctrl-C
    """,
    re.VERBOSE,
)
_Path = str | os.PathLike[str]


def _refuse(*_: object, **__: object) -> NoReturn:
    raise FakeOnlyError("data from the emulated Pico is a copy, so a change would not reach it")


_COPIES: dict[type, type] = {
    kind: type(kind.__name__, (kind,), dict.fromkeys({*_MUTATORS.split()} & {*dir(kind)}, _refuse))
    for kind in (list, dict, set, bytearray)
}


def _from_the_host(value: object) -> object:
    if isinstance(value, bytearray):
        return {"bytearray": [list(value)]}
    raise FakeOnlyError(f"{value!r} lives on the host, and cannot be passed to the emulated Pico")


class _StandIn(Proxy):
    """A test may do anything to it, as to the object itself on the fake Pico."""

    def __setattr__(self, name: str, value: object) -> None:
        self._apply("setattr", name, value)

    def __delattr__(self, name: str) -> None:
        self._apply("delattr", name)

    def __call__(self, /, *arguments: object, **keywords: object) -> Any:
        result, changed = self._apply("call_watched", None, list(arguments), keywords)
        if changed:
            raise FakeOnlyError("the call changed its argument, which on the emulated Pico is a copy")
        return result

    def __bool__(self) -> bool:
        return bool(self._apply("bool"))

    def __eq__(self, other: object) -> bool:
        return self is other or bool(self._apply("equal", other))

    def __hash__(self) -> int:
        return self._handle

    def __instancecheck__(self, thing: object) -> bool:
        return bool(self._session.apply("isinstance", thing, self))

    def __str__(self) -> str:
        return str(self._apply("str"))


def _printed(received: bytes | bytearray) -> str:
    """What the program printed, without the REPL's own prompts and greetings."""
    return _REPL_TALK.sub("", as_text(received))


class ScriptedPico(EmulatedPico):
    """A script keeps the REPL busy, so until it ends nothing can be called and no file changed."""

    def __init__(
        self, circuit: Circuit, files: Mapping[str, str | bytes], image: Path | None, pico: str | None = None
    ) -> None:
        self._console = ""
        self._script = ""  # The file name of the script that runs, if any.
        self._script_boot = 1
        self._objects = Session(self, _from_the_host, _COPIES, _StandIn)
        super().__init__(circuit, files=files, image=image, pico=pico)

    @property
    def output(self) -> str:
        """All that was printed and that no `exec` returned."""
        return self._console + _printed(self.received)

    @property
    def running(self) -> bool:
        """Whether a script has begun and not ended."""
        return bool(self._script)

    def exec(self, code: str, *, limit_ms: float = _LONGEST_CALL_MS) -> str:
        self._follow_reset()
        if self._script:
            raise FakeOnlyError(
                f"the emulated Pico cannot be called or given files while {self._script} runs"
            )
        return super().exec(code, limit_ms=limit_ms)

    def import_module(self, name: str) -> Any:
        """A stand-in for the module. Valid until the next reset."""
        self._follow_reset()
        return self._objects.apply("__import__", name, None, None, True)

    def call(self, module: str, function: str, *arguments: object, other: Encoder, **_: object) -> Any:
        """As `Link.call` for the agent, but it loads nothing else, and the output is kept."""
        data = request(list(arguments), other)
        reply, printed = split_answer(self.exec(printing(f"{_AGENT}.{function}(*{_AGENT}.decode({data}))")))
        self._console += printed
        return reply

    def run_script(self, source: str | bytes, filename: str, ms: float) -> bool:
        """Run a main program until it ends, or for `ms`. Returns whether it has ended."""
        super().advance(min(ms, 0))  # This raises for a negative time or NaN.
        self.end_script()
        self.files[filename] = source
        self.start(f"execfile({filename!r})")
        self._script = filename
        return self._run_script_until(self.now_ns + round(ms * 1e6))

    def end_script(self) -> None:
        """Stop following the script. The next call to the Pico sends it Ctrl-C."""
        self._script, self._script_boot = "", self._board.boots
        self._overhear(self.read())

    def advance(self, ms: float) -> None:
        super().advance(min(ms, 0))  # This raises for a negative time or NaN.
        end_ns = self.now_ns + round(ms * 1e6)
        self._run_script_until(end_ns)
        super().advance(max(0, end_ns - self.now_ns) / 1e6)

    def soft_reset(self) -> None:
        self.end_script()
        self._forget_objects()
        super().soft_reset()

    def power_cycle(self) -> None:
        self._script, self._script_boot = "", self._board.boots + 1
        self._forget_objects()
        super().power_cycle()

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if hasattr(FakePico, name) and not name.startswith("_"):
                raise FakeOnlyError(f"only the fake Pico has {name}")
            raise AttributeError(name)

    def _forget_objects(self) -> None:
        self._objects.link = None
        self._objects = Session(self, _from_the_host, _COPIES, _StandIn)

    def _overhear(self, output: bytes) -> None:
        self._console += _printed(output)

    def _follow_reset(self) -> None:
        """If the Pico has reset itself, its objects are gone and it runs any main.py."""
        if self._script_boot != self._board.boots:
            self._script_boot, self._started = self._board.boots, False
            self._forget_objects()
            self._script = "main.py" if "main.py" in self.files else ""
            self._overhear(self.read())

    def _run_script_until(self, end_ns: int) -> bool:
        self._follow_reset()
        while self._script and self.now_ns < end_ns:
            ms = (end_ns - self.now_ns) / 1e6
            if self._started:
                self._follow_started(ms)
            else:
                self._follow_main(ms)
            self._follow_reset()
        return not self._script

    def _follow_started(self, ms: float) -> None:
        with suppress(PortLostError):
            if self._repl.has_ended(ms / 1000):
                self._script = ""
                self._console += _printed(self.received.partition(b"\x04")[0])
                self.finish()

    def _follow_main(self, ms: float) -> None:
        """Follow a main.py that MicroPython started after a reset. It ends at the friendly prompt."""
        if self._board.run(ms, lambda: _AT_THE_PROMPT.search(self.received)):
            self._script, printed = "", _printed(self.read())
            self._console += _TRACEBACK.sub("", printed)
            if traceback := _TRACEBACK.search(printed):
                raise error_from(traceback[0], self.eval)


class EmulatedBench(Bench):
    """Python code takes as long here as on a Pico. What only the fake Pico can do raises `FakeOnlyError`."""

    pico: ScriptedPico  # type: ignore[assignment]

    def __init__(self, board_path: _Path = "board.json", *, image: _Path | None = None) -> None:
        self._image = Path(image) if image else None
        super().__init__(board_path)

    def run(self, path: _Path, ms: float | None = None) -> None:
        """The firmware and its effects are imported before `ms` begins, so that a test suits both Picos."""
        self.pico.end_script()
        names = {"Board", *(chip["part"].partition("-")[0] for chip in self.board_file.chips.values())}
        names |= {"Panel"} if self.board_file.panels else set()
        imports = [*sorted(names), "_load('_board.maker')"]  # which `Board()` loads, and then lets go of
        effects = ["_features.effects", "_chips.aat2400.player" if "AAT2400" in names else "_features.player"]
        imports += [f"_core.feature('{module}')" for module in effects]
        self.pico.exec("\n".join(f"__import__('aatled').{each}" for each in imports))
        super().run(path, ms)

    def link(self, real_time: bool = False) -> Link:
        self.pico.end_script()
        return super().link(real_time)

    def _power_on(self, circuit: Circuit, files: dict[str, str | bytes]) -> None:
        self.pico = ScriptedPico(circuit, files, self._image, self.board_file.pico)
