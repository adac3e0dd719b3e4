"""What the edges are worth, and which of them a budget should buy."""
