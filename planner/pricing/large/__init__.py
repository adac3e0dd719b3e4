"""The cost of a large plant with a radius, in a time that grows as the number of nodes."""
