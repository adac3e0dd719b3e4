"""What is planned for: the problem, its network, its sampling and its limits."""

AUTO = -1
"""As a radius: the smallest one past which a further step gains little."""
