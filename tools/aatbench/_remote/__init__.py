"""What `connect()` and the emulated bench share: stand-ins for a Pico's objects, its values and errors.

The Pico's side is the firmware's `_core/agent.py`. Nothing here knows how source code reaches a Pico.
"""
