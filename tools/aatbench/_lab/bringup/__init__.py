"""The guided first hour with a board: checklists, checks, and the datasheets' open points."""

from .report import markdown
from .session import Session
from .visit import Person

__all__ = ["Person", "Session", "markdown"]
