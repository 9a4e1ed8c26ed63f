"""Work at the bench, on a board behind a `Link`: setting levels, bring-up, sweeps and calibration.

Nothing here reads a terminal or prints. The commands in `_cli` do that.
"""
