"""Runs a logic-analyser capture through a chip's model, and holds its timing to the datasheet."""

from .._decode.report import Currents, Report, Transfer
from ._check import check_capture
from ._output import json_pieces as json_pieces
from ._output import text_pieces as text_pieces
from ._plot import plot_report as plot_report
from ._signals import signal_candidates as signal_candidates

__all__ = ["Currents", "Report", "Transfer", "check_capture"]
