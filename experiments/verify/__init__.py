"""The checks of `zetanet verify`."""
