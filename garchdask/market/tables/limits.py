"""How large one input may be. Each limit is checked before the memory is spent."""

from garchdask.exceptions import InputError

MOST_BYTES = 8 * 10**9
MOST_ROWS = 100_000_000
MOST_COLUMNS = 4096
MOST_CELLS = 10**9
# JSON and workbooks are read cell by cell in Python, which takes ten times the time and memory.
MOST_SLOW_BYTES = 10**9
MOST_SLOW_CELLS = 50_000_000
# Market data shrinks up to some 30 times. Any file may unpack to FREE_BYTES.
MOST_INFLATION = 100
FREE_BYTES = 256 * 10**6


def check(name: str, amount: int, most: int, what: str) -> None:
    if amount > most:
        raise InputError(
            f"{name} is too large: it has over {most:,} {what}. Split it, or keep only the dates you need."
        )


def check_shape(name: str, rows: int, columns: int) -> None:
    check(name, rows, MOST_ROWS, "rows")
    check(name, columns, MOST_COLUMNS, "columns")
    check(name, rows * columns, MOST_CELLS, "cells")


def check_inflation(name: str, packed: int, unpacked: int) -> None:
    if unpacked > FREE_BYTES + MOST_INFLATION * packed:
        raise InputError(
            f"{name} is too large: it unpacks to over {MOST_INFLATION} times its size, which no market data "
            "does. If it is sound, unpack it yourself."
        )
