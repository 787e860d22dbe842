"""A guide as a Jupyter notebook: its Python blocks become cells, and the rest is their text."""

import json
import re
from typing import Any

_SETUP = """\
# Go to the demo's folder. Making it takes about a minute, once.
import os
import subprocess
import sys

if not os.path.exists("study.toml"):
    subprocess.run([sys.executable, "-m", "garchdask", "demo"], check=True, capture_output=True)
    os.chdir("garchdask-demo")"""


def from_guide(guide: str) -> str:
    title, *parts = re.split(
        r"```python\n(.*?)```", re.sub(r"```text\n.*?```\n", "", guide, flags=re.S), flags=re.S
    )
    kinds = ["markdown", "code", *["code", "markdown"] * (len(parts) // 2)]
    cells = [(kind, text.strip()) for kind, text in zip(kinds, [title, _SETUP, *parts], strict=True)]
    notebook = {
        "cells": [_cell(number, kind, text) for number, (kind, text) in enumerate(cells) if text],
        "metadata": {"kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"}},
        "nbformat": 4,
        "nbformat_minor": 5,
    }
    return json.dumps(notebook, indent=1, ensure_ascii=False) + "\n"


def _cell(number: int, kind: str, text: str) -> dict[str, Any]:
    cell = {"cell_type": kind, "id": f"cell-{number}", "metadata": {}, "source": text.splitlines(True)}
    return {**cell, "execution_count": None, "outputs": []} if kind == "code" else cell
