"""The Pico 2: `rp2350js` under Node runs the processor, and `blocks` stand between it and the circuit."""
