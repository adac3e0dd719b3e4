"""The cost of a filter of innovations, before it is shared out among the nodes."""
