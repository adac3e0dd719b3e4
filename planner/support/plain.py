"""The shapes in which results are told: as JSON for programs, and as text for people."""

from typing import Any

Plain = dict[str, Any]
"""A JSON object."""
Fields = list[tuple[str, str]]
"""Names, each with its value in words."""
Cells = tuple[list[str], list[list[str]]]
"""A table's header and its rows."""
