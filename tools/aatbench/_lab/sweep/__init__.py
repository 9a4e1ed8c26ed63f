"""Takes a light through its steps, with one reading at each."""

from .plan import Plan, plan
from .run import Reader, Row, model_reader, run

__all__ = ["Plan", "Reader", "Row", "model_reader", "plan", "run"]
