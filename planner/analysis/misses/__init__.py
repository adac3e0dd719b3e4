"""The cost and stability of a loop whose links miss packets at random."""
