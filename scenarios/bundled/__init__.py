"""The scenario files that ship with zetanet."""
