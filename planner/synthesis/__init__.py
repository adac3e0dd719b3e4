"""The mathematics: from a problem to its gains, its feedforward and its cost."""
