"""A folder that boot.py puts last on `sys.path`, so that `import machine` finds the module in it."""
