"""Choices that are made by trying."""
