"""What MicroPython's compiler does differently: `const`, annotations, and viper with its raw memory."""

import __future__

import ast
from collections.abc import Callable
from functools import lru_cache, partial
from operator import index
from types import CodeType
from typing import Any

from ._board import FakeRP2

VIPER = "__viper__"
"""The built-in through which compiled viper code reaches its casts."""

_CASTS = ("ptr8", "ptr16", "ptr32", "uint", "int")
_ACCESS_NS = 100  # one turn of a tight viper loop
_SIGN = 1 << 31


@lru_cache(maxsize=1024)
def compile_source(source: str | bytes, filename: str, typed: bool = False) -> CodeType:
    tree = ast.fix_missing_locations(_MicroPythonDialect(typed).visit(ast.parse(source, filename)))
    code: CodeType = compile(tree, filename, "exec", __future__.annotations.compiler_flag, dont_inherit=True)
    return code


class _MicroPythonDialect(ast.NodeTransformer):
    def __init__(self, typed: bool) -> None:
        self._typed = typed
        self._constants: dict[str, Any] = {}
        self._in_viper = False

    def visit_Assign(self, node: ast.Assign) -> ast.stmt:
        """A `const` is substituted from here on, and one named with an underscore is never a global."""
        self.generic_visit(node)
        match node:
            case ast.Assign([ast.Name(name)], ast.Call(ast.Name("const"), [value])):
                if any(isinstance(part, ast.Name | ast.Call) for part in ast.walk(value)):
                    raise SyntaxError(f"not a constant: {name}, line {node.lineno}")
                self._constants[name] = eval(compile(ast.Expression(value), "<const>", "eval"))
                node.value = value
                if name.startswith("_"):
                    return ast.copy_location(ast.Pass(), node)
        return node

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if node.id in self._constants and isinstance(node.ctx, ast.Load):
            return ast.copy_location(ast.Constant(self._constants[node.id]), node)
        return node

    def visit_Expr(self, node: ast.Expr) -> ast.stmt:
        """At the friendly REPL, the value of an expression outside any function is printed."""
        self.generic_visit(node)
        if self._typed:
            node.value = ast.Call(ast.Name("__repl_print__", ast.Load()), [node.value], [])
        return node

    def visit_While(self, node: ast.While) -> ast.stmt:
        """CPython reports no lines for `while True: pass`, so a script could not be paused in it."""
        self.generic_visit(node)
        if isinstance(node.test, ast.Constant):
            node.test = ast.copy_location(ast.Call(ast.Name("bool", ast.Load()), [node.test], []), node.test)
        return node

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        if self._in_viper and isinstance(node.func, ast.Name) and node.func.id in _CASTS:
            node.func = ast.Attribute(ast.Name(VIPER, ast.Load()), node.func.id, ast.Load())
        return node

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.stmt:
        """The emitters' decorators are syntax, not attributes of the `micropython` module."""
        decorators = {ast.unparse(decorator): decorator for decorator in node.decorator_list}
        emitters = [decorators.get(f"micropython.{name}") for name in ("native", "viper")]
        node.decorator_list = [decorator for decorator in node.decorator_list if decorator not in emitters]
        outer, self._in_viper = self._in_viper, "micropython.viper" in decorators
        if self._in_viper:
            for parameter in node.args.args:
                if isinstance(kind := parameter.annotation, ast.Name) and kind.id in _CASTS:
                    cast = ast.Call(kind, [ast.Name(parameter.arg, ast.Load())], [])
                    node.body.insert(0, ast.Assign([ast.Name(parameter.arg, ast.Store())], cast))
        typed, self._typed = self._typed, False
        self.generic_visit(node)
        self._in_viper, self._typed = outer, typed
        return node


def _signed(word: int) -> int:
    """The low 32 bits as two's complement."""
    return (word + _SIGN & 0xFFFF_FFFF) - _SIGN


class Mem32:
    """Reads are signed, as they are in MicroPython 1.25."""

    def __init__(self, board: FakeRP2) -> None:
        self._board = board

    def __getitem__(self, address: int) -> int:
        self._board.clock.call()
        return _signed(self._board.reader(address)())

    def __setitem__(self, address: int, value: int) -> None:
        self._board.clock.call()
        self._board.write(address, value)


class _BufferPointer:
    """Stores are truncated. An access outside the buffer, which would corrupt a Pico's heap, raises."""

    def __init__(self, target: Any, size: int) -> None:
        self.target = target
        raw: Any = memoryview(target.encode() if isinstance(target, str) else target).cast("B")
        self._items = raw[: len(raw) // size * size].cast({1: "B", 2: "H", 4: "I"}[size])
        self._mask = 256**size - 1

    def __getitem__(self, i: int) -> int:
        value: int = self._items[self._checked(i)]
        return value if value < _SIGN else _signed(value)

    def __setitem__(self, i: int, value: int) -> None:
        self._items[self._checked(i)] = value & self._mask

    def _checked(self, i: int) -> int:
        if not 0 <= i < len(self._items):
            raise IndexError(f"viper pointer index {i} is outside a buffer of {len(self._items)} items")
        return i


class _RegisterPointer:
    def __init__(self, board: FakeRP2, target: int, size: int) -> None:
        self.target = target
        self._board, self._size, self._mask = board, size, 256**size - 1
        self._spin = board.clock.spin
        self._readers: dict[int, Callable[[], int]] = {}

    def __index__(self) -> int:
        return self.target

    def __getitem__(self, i: int) -> int:
        self._spin(_ACCESS_NS)
        if i not in self._readers:
            self._readers[i] = self._reader(self.target + i * self._size)
        value = self._readers[i]()
        return value if value < _SIGN else _signed(value)

    def __setitem__(self, i: int, value: int) -> None:
        self._spin(_ACCESS_NS)
        # A narrow write to a register lands in every byte lane (RP2040 datasheet 2.1.4).
        lanes = 0xFFFF_FFFF // self._mask
        self._board.write(self.target + i * self._size & ~3, (value & self._mask) * lanes)

    def _reader(self, address: int) -> Callable[[], int]:
        word = self._board.reader(address & ~3)
        return word if self._size == 4 else lambda: word() >> address % 4 * 8 & self._mask


class ViperCasts:
    """What the compiler puts in place of viper's type names."""

    def __init__(self, board: FakeRP2) -> None:
        self._board = board
        self.ptr8, self.ptr16, self.ptr32 = (partial(self._pointer, size=size) for size in (1, 2, 4))

    def _pointer(self, target: Any, size: int) -> _BufferPointer | _RegisterPointer:
        if isinstance(target, _BufferPointer | _RegisterPointer):
            target = target.target
        if isinstance(target, int):
            return _RegisterPointer(self._board, target, size)
        return _BufferPointer(target, size)

    def uint(self, value: Any) -> object:
        return index(value) & 0xFFFF_FFFF

    def int(self, value: Any) -> object:
        return _signed(index(value))
