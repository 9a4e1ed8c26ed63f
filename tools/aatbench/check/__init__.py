"""Runs a logic-analyser capture through a chip's model, and holds its timing to the datasheet."""

from ._check import check_capture
from ._report import Currents, Report, Transfer

__all__ = ["Currents", "Report", "Transfer", "check_capture"]
