"""What is planned for: the problem, its network, its sampling and its limits."""
