"""MicroPython's manifest of the package. Its build tools provide the functions that are called here."""

# ruff: noqa: F821
metadata(description="Drivers for AnalogicTech/Skyworks LED chips on the RP2040.", version="0.4.0")
package("aatled", base_path="firmware")
