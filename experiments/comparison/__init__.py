"""Controllers side by side: the user's, ours, and two yardsticks."""
