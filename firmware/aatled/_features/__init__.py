"""What only some programs use. `_core.feature` loads each module at its first use.

Going dark, limits and firing load nothing: `arming` comes with the flash. Each must work if loaded twice.
"""
