"""Runs, and what is measured and checked on them."""
