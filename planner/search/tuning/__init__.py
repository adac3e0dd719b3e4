"""Descent on a controller's gains, for a network that misses packets."""
