"""The shape of a report, from which both the page and the saved files are made."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from garchdask.figures.picture import Picture
from garchdask.printing.sheets import Sheet


@dataclass
class Section:
    """`folds` are subsections that the reader can open and close."""

    title: str
    paragraphs: Sequence[str] = ()
    sheets: Sequence[Sheet] = ()
    pictures: Sequence[Picture] = ()
    points: Sequence[str] = ()
    folds: Sequence["Section"] = ()
    starts_open: bool = False

    def walk(self) -> Iterator["Section"]:
        yield self
        for fold in self.folds:
            yield from fold.walk()


@dataclass
class Report:
    """`explanations` say what the finding means, and `cautions` qualify it. Both stand beside it."""

    title: str
    finding: str
    cautions: list[str] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    explanations: list[str] = field(default_factory=list)
