"""Reads logic-analyser captures: sigrok sessions, VCD and CSV."""

from ._capture import Capture, CaptureError, Channel
from ._read import read_capture

__all__ = ["Capture", "CaptureError", "Channel", "read_capture"]
