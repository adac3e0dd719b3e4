"""The exact expected cost of a loop that reads missed packets as zero."""
