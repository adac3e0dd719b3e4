"""Each node as plain C, for a microcontroller."""
