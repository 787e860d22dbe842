"""Warn of a study's rate or dividend that is valid as a decimal, but looks like a percentage."""

from garchdask.arguments import warn_of_percent
from garchdask.settings.base import Settings


def check_units(study: Settings) -> None:
    """A unit that the study states is believed."""
    for name in ("rate", "dividend"):
        if isinstance(value := getattr(study, name), float) and not getattr(study, f"{name}_unit"):
            warn_of_percent(name, value)
