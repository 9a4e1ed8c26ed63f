"""The guided first hour with a board: checklists, checks, and the datasheets' open points."""

from .report import markdown
from .session import BoardBringup

__all__ = ["BoardBringup", "markdown"]
