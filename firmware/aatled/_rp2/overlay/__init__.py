"""A folder that `_dark.boot` puts last on `sys.path`, so that `import machine` finds the module in it."""
