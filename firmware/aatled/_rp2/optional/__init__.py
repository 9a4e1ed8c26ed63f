"""Modules that few programs load, kept apart since each file in a folder slows every import from it."""
