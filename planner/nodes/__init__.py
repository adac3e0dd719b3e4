"""A node's program: its compiler, its interpreter, and the wiring that joins the programs."""
