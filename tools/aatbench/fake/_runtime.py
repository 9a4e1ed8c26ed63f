"""The interpreter from one reset to the next: its built-ins, `sys`, and `import`."""

import builtins
import sys
import traceback
from collections import namedtuple
from functools import cache, partial
from types import ModuleType, SimpleNamespace
from typing import Any

from ..firmware import package_folder
from ._board import FakeRP2
from ._errors import NO_THREADS, lacking
from ._files import Filesystem
from ._modules import UNFAKED, Names, builtin_module, gc_names, pick
from ._repl import read_input, show_help
from ._usb import TextStdio
from ._viper import VIPER, ViperCasts, compile_source

_FIRMWARE = "/lib/aatled/"
_FROZEN = "asyncio", "neopixel"  # On a Pico they are Python code, so they show in sys.modules.
# A file of the same name is imported in place of these built-in modules.
_EXTENSIBLE = "array binascii collections errno hashlib heapq io json machine os random re select struct time"
_firmware_folder = cache(package_folder)
_Uname = namedtuple("_Uname", "sysname nodename release version machine")

_BUILTINS = pick(
    builtins,
    "__build_class__ abs all any bin bool bytearray bytes callable chr classmethod compile complex delattr"
    " dict dir divmod enumerate eval exec filter float frozenset getattr globals hasattr hash hex id int"
    " isinstance issubclass iter len list locals map max memoryview min next object oct ord pow property"
    " range repr reversed round set setattr slice sorted staticmethod str sum super tuple type zip"
    " Ellipsis NotImplemented ArithmeticError AssertionError AttributeError BaseException EOFError Exception"
    " GeneratorExit ImportError IndentationError IndexError KeyError KeyboardInterrupt LookupError"
    " MemoryError NameError NotImplementedError OSError OverflowError RuntimeError StopAsyncIteration"
    " StopIteration SyntaxError SystemExit TypeError UnicodeError ValueError ZeroDivisionError",
)


def print_exception(error: BaseException, file: Any) -> None:
    """Print a traceback in MicroPython's format, without the fake's own frames."""
    print("Traceback (most recent call last):", file=file)
    for frame, line in traceback.walk_tb(error.__traceback__):
        if VIPER in frame.f_builtins:
            print(f'  File "{frame.f_code.co_filename}", line {line}, in {frame.f_code.co_name}', file=file)
    kind = type(error)
    if isinstance(error, OSError) and kind.__module__ == "builtins":
        kind = OSError
    print(f"{kind.__name__}: {error}", file=file)


class _BuiltinModule(ModuleType):
    def __getattr__(self, name: str) -> Any:
        raise AttributeError(lacking(f"{self.__name__}.{name}"))


class Runtime:
    def __init__(self, board: FakeRP2, filesystem: Filesystem) -> None:
        self.next_import_ns = 0
        """How long the next import of a file takes. Any other takes no time."""
        self._board = board
        self._filesystem = filesystem
        self._console = console = board.console
        self._stdin = TextStdio(board.serial, console)
        self._modules: dict[str, ModuleType] = {}
        self._builtin_modules: dict[str, ModuleType] = {}

        own: Names = {"__import__": self._import, "print": self._print, "open": filesystem.open}
        own |= {"help": partial(show_help, file=console), "input": partial(read_input, self._stdin)}
        own["__repl_print__"] = self._show
        self._builtins = vars(self._add_builtin("builtins", _BUILTINS | own | {VIPER: ViperCasts(board)}))
        self._sys = self._add_builtin("sys", self._sys_names())
        release = board.processor.micropython
        uname = _Uname("rp2", "rp2", release, f"v{release}", board.name)
        os: Names = {"uname": lambda: uname, "dupterm": board.serial.dupterm, "sync": lambda: None}
        os["dupterm_notify"] = board.serial.dupterm_notify
        self._add_builtin(
            "os", pick(filesystem, "ilistdir listdir mkdir remove rename rmdir stat statvfs") | os
        )
        self._add_builtin("gc", gc_names(board, filesystem.collect))
        # MicroPython's _boot.py leaves these two imported.
        ready_made = {name: self._builtin(name) for name in ("machine", "rp2")}
        self._main = self._add_builtin("__main__", {"__builtins__": self._builtins} | ready_made)

    def run(self, source: str | bytes, filename: str, typed: bool = False) -> None:
        """Run source in the REPL's namespace. If it was `typed`, an expression's value is printed."""
        self._board.serial.kbd_intr(3)
        exec(compile_source(source, filename, typed), vars(self._main))

    def _show(self, value: object) -> None:
        if value is not None:
            self._builtins["_"] = value
            self._print(repr(value))

    def import_module(self, name: str) -> ModuleType:
        module = self._modules.get(name)
        if (
            name in _EXTENSIBLE.split()
        ):  # An empty path asks for the built-in, even if a file has replaced it.
            module = (module or self._load(name)) if self._sys.path else None
        module = module or self._builtin(name) or self._load(name)
        if module is None and name.startswith("u"):
            module = self._builtin(name[1:])
        if module is None:
            hint = f": {lacking(name)}" if name.removeprefix("u") in UNFAKED.split() else ""
            hint = f": {NO_THREADS}" if name == "_thread" else hint
            raise ImportError(f"no module named '{name}'{hint}")
        return module

    def _import(
        self, name: str, scope: Names | None = None, _: object = None, fromlist: Any = None, level: int = 0, /
    ) -> ModuleType:
        if level:
            importer = scope or sys._getframe(1).f_globals
            parts = importer["__name__"].split(".")
            depth = len(parts) - level + ("__path__" in importer)
            if depth < 1:
                raise ImportError("can't perform relative import")
            name = ".".join(parts[:depth] + ([name] if name else []))
        module = self.import_module(name)
        if fromlist is None:
            return self.import_module(name.partition(".")[0])
        for item in fromlist if isinstance(fromlist, tuple) else ():
            if item == "*" or item in vars(module):
                continue
            if isinstance(module, _BuiltinModule):
                raise ImportError(lacking(f"{name}.{item}"))
            # A package's `__getattr__` has the last word: MicroPython does not go on to look for a submodule.
            if "__path__" in vars(module) and "__getattr__" not in vars(module):
                self._load(f"{name}.{item}")
        return module

    def _builtin(self, name: str) -> ModuleType | None:
        if name not in self._builtin_modules and (names := builtin_module(name, self._board)):
            module = self._add_builtin(name, names)
            if name in _FROZEN:
                self._modules[name] = module
        return self._builtin_modules.get(name)

    def _add_builtin(self, name: str, names: Names) -> ModuleType:
        module = self._builtin_modules[name] = _BuiltinModule(name)
        vars(module).update(names)
        return module

    def _load(self, name: str) -> ModuleType | None:
        package, _, leaf = name.rpartition(".")
        parent = self.import_module(package) if package else None
        if name in self._modules:  # the package imported it
            return self._modules[name]
        if parent is None:
            folders = self._sys.path
        else:
            folders = [vars(parent)["__path__"]] if "__path__" in vars(parent) else []
        for folder in folders:
            stem = f"{folder}/{leaf}" if folder else leaf
            if found := self._read(f"{stem}/__init__.py"):
                return self._execute(name, parent, *found, __path__=stem)
            if self._filesystem.is_dir(stem):
                return self._execute(name, parent, b"", stem, __path__=stem)
            if found := self._read(f"{stem}.py"):
                return self._execute(name, parent, *found)
        return None

    def _read(self, path: str) -> tuple[bytes, str] | None:
        """The source and the name to show in tracebacks. The firmware appears in /lib."""
        source = self._filesystem.read(path)
        if source is not None:
            return source, path
        if path.startswith(_FIRMWARE):
            file = _firmware_folder() / path.removeprefix(_FIRMWARE)
            if file.is_file():
                return file.read_bytes(), str(file)
        return None

    def _execute(
        self, name: str, parent: ModuleType | None, source: bytes, filename: str, **names: str
    ) -> ModuleType:
        if ns := self.next_import_ns:
            self.next_import_ns = 0
            self._board.clock.busy(ns)
        module = self._modules[name] = ModuleType(name)
        vars(module).update(names, __builtins__=self._builtins, __file__=filename)
        try:
            exec(compile_source(source, filename), vars(module))
        except BaseException:
            self._modules.pop(name, None)
            raise
        if module.__name__ == "machine":  # What extends it lacks what the fake's own lacks.
            module.__class__ = ModuleType if "__getattr__" in vars(module) else _BuiltinModule
        if parent is not None:
            setattr(parent, name.rpartition(".")[2], module)
        return module

    def _print(self, *values: object, sep: str = " ", end: str = "\n", file: Any = None) -> None:
        print(*values, sep=sep, end=end, file=file or self._console)

    def _sys_names(self) -> Names:
        console = TextStdio(self._board.serial, self._console)
        return {
            "byteorder": "little",
            "exit": sys.exit,
            "implementation": SimpleNamespace(
                name="micropython",
                version=(*map(int, self._board.processor.micropython.split(".")), ""),
                _machine=self._board.name,
            ),
            "maxsize": 2**31 - 1,
            "modules": self._modules,
            "path": ["", ".frozen", "/lib"],
            "platform": "rp2",
            "print_exception": lambda error, file=console: print_exception(error, file),
            "stderr": console,
            "stdin": self._stdin,
            "stdout": console,
            "version": "3.4.0; MicroPython v1.25.0",
        }
