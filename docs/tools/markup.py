"""Pieces of Markdown."""

import re
from collections.abc import Iterable, Sequence


def table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [" | ".join(row) for row in (headers, ["---"] * len(headers), *rows)]
    return "\n".join(f"| {line} |" for line in lines)


def code(*names: object) -> str:
    return ", ".join(f"`{name}`" for name in names)


def prose(text: str) -> str:
    """On one line. Flags and patterns become code, and nothing else is taken for markup."""
    parts = re.split(r"(`[^`]*`)", " ".join(text.split()))
    parts[::2] = (re.sub(r"(?<!\S)(--[a-z][\w-]*|'\S*\*\S*')", r"`\1`", it) for it in parts[::2])
    return "".join(parts).replace("|", r"\|")
