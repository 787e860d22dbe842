"""MkDocs hooks, so that pages which are written for the repository also work as a site without a network."""

import html
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File

ROOT = Path(__file__).parents[2]
# The folders beside docs/ that pages link to.
_LINKED = ("cluster", "workflows")
_EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)


def on_files(files: Any, config: Any) -> None:
    for path in (path for folder in _LINKED for path in sorted((ROOT / folder).rglob("*.*"))):
        if path.suffix != ".md":
            files.append(File.generated(config, path.relative_to(ROOT).as_posix(), abs_src_path=str(path)))


def on_page_markdown(markdown: str, **_: Any) -> str:
    markdown = re.sub(r"^```csv \w+$", "```csv", markdown, flags=re.M)  # the second word is for the tests
    return re.sub(rf"\]\(((?:\.\./)*)\.\./({'|'.join(_LINKED)})/", r"](\1\2/", markdown)


def on_page_content(content: str, **_: Any) -> str:
    """Browsers typeset MathML by themselves."""
    return _EQUATION.sub(
        lambda found: convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline"),
        content,
    )
