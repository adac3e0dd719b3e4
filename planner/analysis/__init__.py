"""The closed loop: its cost, its stability and its margins, with or without missed packets."""
