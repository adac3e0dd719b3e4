"""Lists in a message, which stay short and never hide how long they are."""

from collections.abc import Iterable


def some_of(words: Iterable[str], most: int, separator: str = ", ") -> str:
    """Such as "a, b and 1,998 more"."""
    words = list(words)
    more = f" and {len(words) - most:,} more" if len(words) > most else ""
    return separator.join(words[:most]) + more


def counted(count: int, noun: str) -> str:
    """Such as "1 agent" and "2,000 agents"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"
