"""A plan with smaller nodes, which behaves as the plan does."""
