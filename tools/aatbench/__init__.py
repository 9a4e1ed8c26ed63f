"""Host tools for aatled: chip models, and a fake and an emulated Pico to drive them."""
