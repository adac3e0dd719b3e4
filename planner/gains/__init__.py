"""The paper: the information graph, the Riccati equations, Theorem 1 and its cost."""
