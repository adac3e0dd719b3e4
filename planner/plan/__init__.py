"""The records of a plan, and their storage."""
