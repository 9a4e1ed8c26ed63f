"""What only some programs use. `_core.feature` loads each module at its first use.

Going dark, lowering a limit and `fire` never load any of it. A module here must work if it is loaded twice.
"""
