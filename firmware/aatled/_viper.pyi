"""Viper's pointer casts, for mypy alone. Any buffer or address converts to one.

The viper compiler of MicroPython 1.26 and 1.27 destroys a local that is used bare as the index of a ptr16
or ptr32. So the firmware writes `words[at + 0]`.
"""

from typing import Any, TypeAlias

ptr8: TypeAlias = Any
ptr16: TypeAlias = Any
ptr32: TypeAlias = Any
