"""Matrices and their equations. Nothing here knows of a node."""
