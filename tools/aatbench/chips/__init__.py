"""Models of the chips, written from their datasheets. They share nothing with the firmware."""
