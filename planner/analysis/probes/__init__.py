"""The cost and the stability of a large loop, in a time that grows as the number of nodes."""
