"""Compiles source with what MicroPython's compiler does differently: `const`, viper and annotations."""

import __future__

import ast
from functools import lru_cache
from types import CodeType
from typing import Any

VIPER = "__viper__"
"""The built-in through which compiled viper code reaches its casts."""

_CASTS = ("ptr8", "ptr16", "ptr32", "uint", "int")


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
