"""What kind of thing each setting is, and so what a change of it means for a store."""

from typing import Any

# A store can be resumed or extended only with the same values of these.
METHOD = (
    *("window", "truncation", "step", "sampler", "paths", "seed", "forward"),
    *("rate", "dividend", "calendar", "day_count", "price", "product"),
)
# Likewise, once it has a calibrated model.
CALIBRATING = ("solver", "calibration", "spacing")
# These may change, as long as the files then say the same.
READING = (
    *("columns", "index_columns", "rate_columns", "quote_date", "quote_expiry", "rate_unit", "dividend_unit"),
    *("expiry_rule", "date_order", "date_origin", "decimal", "encoding", "sheet"),
)
# The ways to get workers. Each excludes the others.
CLUSTERS = (("workers", "processes"), ("scheduler",), ("scheduler_file",), ("cluster",))
TLS = ("tls_ca_file", "tls_cert", "tls_key")

# The kinds of [cluster], with dask-jobqueue's names for them.
QUEUES = {
    "slurm": "SLURM",
    "pbs": "PBS",
    "sge": "SGE",
    "lsf": "LSF",
    "oar": "OAR",
    "moab": "Moab",
    "htcondor": "HTCondor",
}


def comparable(record: dict[str, Any], name: str) -> Any:
    """A setting of a recorded study. A file may move, and a number may be written in another unit."""
    value = record.get(name)
    if name in ("rate", "dividend") and value is not None:
        if isinstance(value, str):
            return "a history"
        return value / 100 if record[f"{name}_unit"] == "percent" else value
    return (value or None) if isinstance(value, list | dict) else value
