"""What a change of a study's settings means for its store."""

from collections.abc import Sequence
from functools import cache
from typing import Any

from garchdask.settings.fields import Effect, names_with
from garchdask.settings.study import Study

# Stores of release 1 hold a hash of their settings in this order, and refusals list changes in it.
# Never edit it: a later setting needs no place here.
_RELEASE_1 = (
    *("window", "truncation", "step", "sampler", "paths", "seed", "forward", "rate", "dividend", "calendar"),
    *("day_count", "price", "product", "bands", "solver", "calibration", "spacing"),
    *("columns", "index_columns", "rate_columns", "quote_date", "quote_expiry", "rate_unit", "dividend_unit"),
)
# What a store that is older than a setting was made with, where that is not its default.
IMPLIED = {"expires": "close"}


def _ordered(*effects: Effect) -> tuple[str, ...]:
    names = names_with(Study, *effects)
    return tuple(sorted(names, key=(*_RELEASE_1, *names).index))


METHOD = _ordered(Effect.METHOD)
CALIBRATING = _ordered(Effect.CALIBRATING)
READING = _ordered(Effect.READING, Effect.QUOTE_READING)
CLUSTER = (*names_with(Study, Effect.LOCAL_WORKERS, Effect.REMOTE_WORKERS, Effect.TLS), "wait")
# What may be given beside a store. All other settings are the store's own.
APPENDING = (
    *("index", "options", "rate", "series", "models", "until", "revise", "strict", "cube", "greeks"),
    *READING,
    *CLUSTER,
)
ADDING = ("revise", "strict", "date_order", "decimal", "encoding", "sheet", "date_origin", *CLUSTER)
# What a back-test from an index file takes.
BACKTESTING = (
    *("index", "rate", "series", "lag", "models", "window", "truncation"),
    *("since", "until", "calendar", "out", "overwrite"),
    *names_with(Study, Effect.READING),
    *CLUSTER,
)


def comparable(record: dict[str, Any], name: str) -> Any:
    """A setting of a recorded study. A file may move, and a number may be written in another unit.

    A store that is older than a setting was made with its default, or as `IMPLIED`.
    """
    value = record.get(name, _defaults()[name])
    if name in ("rate", "dividend") and value is not None:
        if isinstance(value, str):
            return "a history"
        return value / 100 if record[f"{name}_unit"] == "percent" else value
    return (value or None) if isinstance(value, list | dict) else value


def hashed(record: dict[str, Any], names: Sequence[str]) -> list[Any]:
    """What these settings add to a fingerprint. One that is newer than release 1 adds nothing as long as
    it has release 1's value.
    """
    values = {name: comparable(record, name) for name in names}
    return [
        value if name in _RELEASE_1 else {name: value}
        for name, value in values.items()
        if name in _RELEASE_1 or value != comparable(_defaults(), name)
    ]


@cache
def _defaults() -> dict[str, Any]:
    return Study().record() | IMPLIED
