"""Turns a capture's edges into bursts and bytes, and judges their timing. The families' checkers use it."""
