"""The expected cost of a loop that misses packets, its limit on loss, and the alternative."""
