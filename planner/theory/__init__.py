"""The paper: the information graph, Theorems 1 and 2, the optimal cost and the bounds."""
