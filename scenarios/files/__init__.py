"""Readers of the files that people have: bytes in, plain data and arrays out."""
