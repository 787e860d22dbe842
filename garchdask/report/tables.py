"""One table in any output format. CSV and JSON keep every digit; the others are for reading."""

import json
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TextIO

import pandas as pd

_LATEX = str.maketrans(
    {
        **{mark: f"\\{mark}" for mark in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
    }
)


def write_table(parts: pd.DataFrame | Iterable[pd.DataFrame], form: str, out: TextIO) -> None:
    """Write a table, which may come in parts. CSV and JSON hold only one part in memory at a time."""
    frames = map(_with_text_dates, [parts] if isinstance(parts, pd.DataFrame) else parts)
    if form == "csv":
        for i, frame in enumerate(frames):
            frame.to_csv(out, index=False, header=i == 0, lineterminator="\n")
    elif form == "json":
        _write_json(frames, out)
    else:
        out.writelines(f"{line}\n" for line in _READABLE[form](pd.concat(frames, ignore_index=True)))


def _with_text_dates(frame: pd.DataFrame) -> pd.DataFrame:
    dates = [name for name in frame if frame[name].dtype.kind == "M"]
    return frame.assign(
        **{name: frame[name].to_numpy().astype("datetime64[D]").astype(str) for name in dates}
    )


def _write_json(frames: Iterable[pd.DataFrame], out: TextIO) -> None:
    separator = "[\n"  # held back, so that a table that can't be read prints nothing
    for frame in frames:
        for record in frame.to_dict("records"):
            known = {
                k: None if v is pd.NA or (isinstance(v, float) and not math.isfinite(v)) else v
                for k, v in record.items()
            }
            out.write(separator + json.dumps(known))
            separator = ",\n"
    out.write("\n]\n" if separator == ",\n" else "[]\n")


def _is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf"


def _texts(column: pd.Series) -> list[str]:
    """A column's cells. Its numbers share their decimals, which suit its typical size."""
    if column.dtype.kind != "f":
        return ["-" if value is pd.NA else str(value) for value in column]
    sizes = column.abs()[column.notna() & (column != 0)]
    needed = next((n for n in range(4) if (sizes.round(n) == sizes).all()), 4)
    decimals = min(needed, 2) if sizes.size and sizes.median() >= 10 else needed
    return ["-" if math.isnan(value) else _number(value, decimals) for value in column]


def _number(value: float, decimals: int) -> str:
    return f"{value:.3e}" if abs(value) >= 1e9 else f"{value:z.{decimals}f}"


def _aligned(frame: pd.DataFrame, escape: Callable[[str], str] = str) -> list[tuple[str, ...]]:
    """The header and the rows, as cells padded to their column's width."""
    columns = []
    for name in frame:
        cells = [escape(text) for text in (str(name), *_texts(frame[name]))]
        width = max(3, *map(len, cells))
        columns.append(
            [cell.rjust(width) if _is_numeric(frame[name]) else cell.ljust(width) for cell in cells]
        )
    return list(zip(*columns, strict=True))


def _plain(frame: pd.DataFrame) -> Iterator[str]:
    header, *rows = _aligned(frame)
    for cells in (header, ["-" * len(cell) for cell in header], *rows):
        yield "  ".join(cells).rstrip()


def _markdown(frame: pd.DataFrame) -> Iterator[str]:
    header, *rows = _aligned(frame, lambda text: text.replace("|", "\\|"))
    rule = [
        "-" * (len(cell) - 1) + (":" if _is_numeric(frame[name]) else "-")
        for cell, name in zip(header, frame, strict=True)
    ]
    for cells in (header, rule, *rows):
        yield f"| {' | '.join(cells)} |"


def _latex(frame: pd.DataFrame) -> list[str]:
    header, *rows = (
        " & ".join(cells) + r" \\" for cells in _aligned(frame, lambda text: text.translate(_LATEX))
    )
    sides = "".join("r" if _is_numeric(frame[name]) else "l" for name in frame)
    return [
        rf"\begin{{tabular}}{{{sides}}}",
        r"\toprule",
        header,
        r"\midrule",
        *rows,
        r"\bottomrule",
        r"\end{tabular}",
    ]


_READABLE: dict[str, Callable[[pd.DataFrame], Any]] = {
    "table": _plain,
    "markdown": _markdown,
    "latex": _latex,
}
