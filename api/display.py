"""A plan as a short table for Jupyter."""

from ..experiments.results import html_table

__all__ = ["html_table"]
