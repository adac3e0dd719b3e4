"""Starts the parts of a run, as local processes or as containers."""
