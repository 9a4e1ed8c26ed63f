"""Viper's pointer casts, for mypy alone. Any buffer or address converts to one."""

from typing import Any, TypeAlias

ptr16: TypeAlias = Any
ptr32: TypeAlias = Any
