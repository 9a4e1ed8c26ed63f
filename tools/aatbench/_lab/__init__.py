"""Procedures at the bench: wiring, bring-up, sweeps and calibration.

Nothing here reads a terminal or prints. The commands in `_cli` do that.
"""
