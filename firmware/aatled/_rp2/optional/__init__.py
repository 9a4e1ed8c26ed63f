"""Modules that few programs load. Outside the archive, each file in a folder slows every import from it."""
