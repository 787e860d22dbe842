"""Phrases that messages share."""


def counted(count: int, singular: str, plural: str | None = None) -> str:
    """A number with its noun: "1 chain", "1,200 chains"."""
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"
