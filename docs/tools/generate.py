"""Write the pages that come from the code, and the notebook that comes from a guide."""

from pathlib import Path

from docs.tools import commands, interface, notebook, settings

DOCS = Path(__file__).parents[1]
_MARK = "<!-- Written by `make reference` from the code. Edit the code, and not this file. -->"


def generated() -> dict[Path, str]:
    pages = {"settings": settings, "commands": commands, "python": interface}
    guide = DOCS / "guides/your-own-model.md"
    return {
        **{
            DOCS / f"reference/{name}.md": "\n\n".join([_MARK, *it.page()]) + "\n"
            for name, it in pages.items()
        },
        guide.with_suffix(".ipynb"): notebook.from_guide(guide.read_text("utf-8")),
    }


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, "utf-8")
