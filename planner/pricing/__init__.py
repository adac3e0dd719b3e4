"""What a loop costs, whether it is stable, and the bounds."""
