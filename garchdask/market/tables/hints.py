"""The settings that decide what a file leaves open."""

import codecs
from dataclasses import dataclass

from garchdask.exceptions import InputError

DATE_ORDERS = ("dmy", "mdy", "ymd")
DECIMALS = ("point", "comma")


@dataclass(frozen=True)
class Hints:
    """A study's files may differ, so a file that plainly says otherwise is read its own way."""

    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        check_choice("date_order", self.date_order, DATE_ORDERS)
        check_choice("decimal", self.decimal, DECIMALS)
        try:
            "".encode(codecs.lookup(self.encoding or "utf-8").name)
        except (LookupError, ValueError):
            raise InputError(f'There is no encoding "{self.encoding}". Try cp932 or cp1252.') from None


def check_choice(setting: str, value: str | None, choices: tuple[str, ...]) -> None:
    if value is not None and value not in choices:
        listed = " or ".join(f'"{choice}"' for choice in choices)
        raise InputError(f"The setting {setting} must be {listed}, not {value!r}.")
