"""Read the manual's pages, and hold what they show against what a command prints."""

import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def page(name):
    return (ROOT / "docs" / name).read_text("utf-8")


def blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.S)


def commands(block):
    lines = [shlex.split(line, comments=True) for line in block.replace("\\\n", " ").splitlines()]
    assert {words[0] for words in lines} == {"garchdask"}
    return [words[1:] for words in lines]


def not_printed(shown, printed):
    """Those of the `shown` lines that begin no printed one."""
    found = [line.split() for line in printed.splitlines()]
    return [
        line
        for line in shown
        if not any(len(it) >= len(line.split()) and all(map(_agree, line.split(), it)) for it in found)
    ]


def _agree(shown, found):
    """Another processor may move a figure's last digits."""
    try:
        return float(found.strip("()*")) == pytest.approx(float(shown.strip("()*")), rel=0.01, abs=0.011)
    except ValueError:
        return shown == found
