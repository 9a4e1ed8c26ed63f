"""Starts a project: a board file for some parts, and a first program with its test."""

from .board import Ask, make_board, picos
from .files import check_absent, write_files

__all__ = ["Ask", "check_absent", "make_board", "picos", "write_files"]
