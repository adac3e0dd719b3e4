"""What a node reads in place of a missed packet, under `on_late: estimate`."""
