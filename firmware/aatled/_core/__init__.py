"""What all chips share. It names no part.

Each public class has an inner half: Chip a Driver, Light an Output, Flash a Pulser, Effect a Playback.
The public half checks arguments and hands an operation to the gate. The inner half holds the state and runs
inside the gate. It has no properties, since one property makes every store to an object ten times slower.
"""
