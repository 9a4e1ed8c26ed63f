"""Reads the captures of logic analysers, oscilloscopes and simulators: sigrok sessions, VCD and CSV."""

from ._capture import Analog, Capture, CaptureError, Channel
from ._read import read_capture

__all__ = ["Analog", "Capture", "CaptureError", "Channel", "read_capture"]
