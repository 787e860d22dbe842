"""The settings of any study: its files, dates and cluster. Keys, flags and fields share their names."""

import datetime as dt
import os
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_serializer,
    field_validator,
    model_validator,
)

from garchdask.exceptions import InputError, suggestion
from garchdask.market.calendar import checked_calendar, parsed_day
from garchdask.market.mapping import pairs
from garchdask.market.units import LARGEST_DECIMAL
from garchdask.settings.effects import CLUSTERS, QUEUES, TLS
from garchdask.store.locations import bucket_url, is_url
from garchdask.tables.sources import Frame, name_of


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("it must be a number")
    return value


Whole = Annotated[int, BeforeValidator(_not_a_flag)]
Number = Annotated[float, BeforeValidator(_not_a_flag)]
Unit = Literal["percent", "decimal"]


class Settings(BaseModel):
    """Frozen settings. docs/settings.md describes each one."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True)

    COMMAND: ClassVar[str] = "run"

    name: str = ""
    note: str = ""
    index: Frame | Path | None = None
    options: tuple[Frame | Path, ...] = ()
    out: Path | str | None = None  # text only for an s3:// URL
    overwrite: bool = False

    index_columns: dict[str, str] = {}
    rate_columns: dict[str, str] = {}
    columns: dict[str, str] = {}
    price: Literal["mid", "close", "settlement", "theoretical", "trade"] | None = None
    product: tuple[str, ...] = ()
    quote_date: dt.date | Literal["filename"] | None = None
    quote_expiry: dt.date | None = None
    expiry_rule: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    date_origin: Literal["excel", "r", "stata", "sas", "mac", "matlab"] | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    sheet: str | None = None

    rate: float | Path | Frame | None = None
    rate_unit: Unit | None = None
    dividend: Number | None = None
    dividend_unit: Unit | None = None
    calendar: str | None = None

    since: dt.date | None = None
    until: dt.date | None = None

    workers: Whole | None = Field(None, ge=1, le=1024)
    processes: bool = False
    scheduler: str | None = None
    scheduler_file: Path | None = None
    cluster: dict[str, Any] | None = None
    tls_ca_file: Path | None = None
    tls_cert: Path | None = None
    tls_key: Path | None = None
    wait: Number | None = Field(None, ge=0)

    def __init__(self, /, **settings: Any) -> None:
        try:
            super().__init__(**settings)
        except ValidationError as error:
            raise InputError(_complaint(error.errors()[0], type(self))) from None

    def annual(self, name: Literal["rate", "dividend"]) -> float | None:
        """The setting as an annual decimal, if it is a number."""
        value = getattr(self, name)
        if not isinstance(value, float):
            return None
        return value / 100 if getattr(self, f"{name}_unit") == "percent" else value

    def covers(self, date: dt.date) -> bool:
        return (self.since or date) <= date <= (self.until or date)

    @property
    def is_local(self) -> bool:
        return not (self.scheduler or self.scheduler_file or self.cluster)

    def record(self) -> dict[str, Any]:
        """The settings as a store keeps them. A job script can hold secrets, so [cluster] is left out."""
        return self.model_dump(mode="json", exclude={"cluster", *TLS})

    @model_validator(mode="before")
    @classmethod
    def _percent_signs(cls, settings: dict[str, Any]) -> dict[str, Any]:
        for name in ("rate", "dividend"):
            if isinstance(text := settings.get(name), str) and text.endswith("%"):
                settings = {**settings, name: text[:-1], f"{name}_unit": "percent"}
        return settings

    @field_validator("rate", mode="before")
    @classmethod
    def _number_or_file(cls, value: Any) -> Any:
        try:
            return float(value) if isinstance(value, str) else _not_a_flag(value)
        except ValueError:
            return local_path(value)

    @field_validator("index", "official", "scheduler_file", *TLS, mode="before", check_fields=False)
    @classmethod
    def _file(cls, value: Any) -> Any:
        return None if value is None else local_path(value)

    @field_validator("out", "fits", mode="before", check_fields=False)
    @classmethod
    def _store(cls, value: Any) -> Any:
        if isinstance(value, str | os.PathLike) and is_url(os.fspath(value)):
            return bucket_url(os.fspath(value))
        return None if value is None else local_path(value)

    @field_validator("cluster")
    @classmethod
    def _queue(cls, table: dict[str, Any] | None) -> dict[str, Any] | None:
        if table is None:
            return None
        table = {key.replace("-", "_"): value for key, value in table.items()}
        if (kind := str(table.get("kind")).lower()) not in QUEUES:
            raise InputError(f'[cluster] needs a kind, such as kind = "slurm": one of {", ".join(QUEUES)}.')
        if type(jobs := table.get("jobs", 1)) is not int or jobs < 1:
            raise InputError(f"[cluster] jobs must be a whole number from 1 up, not {jobs!r}.")
        return {**table, "kind": kind}

    @field_serializer("index", "options", "rate", "official", when_used="json", check_fields=False)
    def _named(self, value: Any) -> Any:
        if isinstance(value, tuple):
            return [self._named(item) for item in value]
        return name_of(value) if isinstance(value, Frame | Path) else value

    @field_validator("index_columns", "rate_columns", "columns", mode="before")
    @classmethod
    def _pairs(cls, value: Any, info: ValidationInfo) -> Any:
        return pairs(value, f"--{info.field_name}".replace("_", "-"))

    @field_validator("product", mode="before")
    @classmethod
    def _products(cls, value: Any) -> Any:
        return [name.upper() for name in items_of(value or ())]

    @field_validator("options", mode="before")
    @classmethod
    def _files(cls, value: Any) -> Any:
        return [local_path(item) for item in (value if isinstance(value, list | tuple) else [value])]

    @field_validator("since", "until", "quote_date", "quote_expiry", mode="before")
    @classmethod
    def _date(cls, value: Any, info: ValidationInfo) -> Any:
        if info.field_name == "quote_date" and value == "filename":
            return value
        return parsed_day(str(info.field_name), value)

    @field_validator("calendar")
    @classmethod
    def _known_calendar(cls, value: str | None) -> str | None:
        return None if value is None else checked_calendar(value)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.since and self.until and self.since > self.until:
            raise InputError(f"--since {self.since} is after --until {self.until}.")
        for name in ("rate", "dividend"):
            value = self.annual(name)
            if value is not None and abs(value) > (1 if getattr(self, f"{name}_unit") else LARGEST_DECIMAL):
                raise InputError(
                    f"--{name} {getattr(self, name):g} is {value:.0%} a year. "
                    "Write 1.5% as 0.015 or as 1.5%. "
                    f"For a {name} between 25% and 100%, state --{name}-unit."
                )
        return self

    @model_validator(mode="after")
    def _one_cluster(self) -> Self:
        given = [[_flag(name) for name in way if getattr(self, name)] for way in CLUSTERS]
        if len(ways := [names[0] for names in given if names]) > 1:
            raise InputError(f"{ways[0]} can't go with {ways[1]}: each chooses where the work is done.")
        if any(getattr(self, name) for name in TLS):
            if not (self.tls_ca_file and self.tls_cert):
                raise InputError("TLS needs --tls-ca-file and --tls-cert, and --tls-key if the key is apart.")
            if self.is_local:
                raise InputError("The TLS files go with --scheduler, --scheduler-file or a [cluster] table.")
        return self


def _flag(name: str) -> str:
    return "[cluster]" if name == "cluster" else f"--{name.replace('_', '-')}"


def items_of(value: Any) -> list[str]:
    items = value if isinstance(value, list | tuple) else str(value).split(",")
    return [text for item in items if (text := str(item).strip().lower())]


def local_path(value: Any) -> Path | Frame:
    if isinstance(value, Frame):
        return value
    if not isinstance(value, str | os.PathLike) or not str(value).strip():
        raise ValueError("it must be a path")
    if "://" in str(value):
        raise ValueError("it must be a path on a local or shared file system, not a URL")
    return Path(value).expanduser()


def _complaint(error: Any, kind: type[Settings]) -> str:
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return str(cause)
    name = str(error["loc"][0])
    if error["type"] == "extra_forbidden":
        return f'There is no setting "{name}".{suggestion(name, kind.model_fields)}'
    reason = cause or error["msg"].replace("Input should", "it must")
    return f"The setting {name} can't be {_quoted(error['input'])}: {reason}."


def _quoted(value: Any) -> str:
    """Only a short value is repeated, and never a URL that may hold a password."""
    with suppress(ValueError):  # Python won't print a number of thousands of digits
        if isinstance(value, str | int | float | list | tuple) and len(text := repr(value)) <= 200:
            return "this value" if "@" in text else text
    return "this value"
