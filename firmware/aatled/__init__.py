"""MicroPython drivers for AnalogicTech/Skyworks LED chips."""
