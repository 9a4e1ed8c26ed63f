"""From a panel's measured luminances to the factors that even it out."""

from .factors import Calibration, calibrate, uniformity_on_models
from .table import read_grid

__all__ = ["Calibration", "calibrate", "read_grid", "uniformity_on_models"]
