"""What only some programs use. `_core.feature` loads each module at its first use.

`arming` is loaded with a flash, so that firing loads nothing. A module here must work if it is loaded twice.
"""
