"""`zetanet margins`: how wrong the model may be before the loop is unstable."""
