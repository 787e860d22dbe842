"""Names are shorthand for the built-in models. They are resolved here, once, and objects are passed on."""

import logging
from collections.abc import Iterable, Iterator
from fnmatch import fnmatchcase
from itertools import product
from typing import Any

from garchdask.exceptions import InputError, suggestion
from garchdask.models.description import Sees
from garchdask.models.means import HESTON_NANDI_MEAN, MEANS
from garchdask.models.model import Model
from garchdask.models.parts import Pricer, Variance
from garchdask.models.registry import CURVES, SHOCKS, VARIANCES
from garchdask.models.user_files import is_reference, load
from garchdask.models.variances.heston_nandi import HESTON_NANDI
from garchdask.models.variances.historical import HISTORICAL
from garchdask.models.variances.smile import SMILE
from garchdask.models.variances.stochastic import STOCHASTIC

_WATANABES = ("garch", "gjr", "egarch")
_HESTON_NANDI = Model(HESTON_NANDI, mean=HESTON_NANDI_MEAN)
# What others are compared with, and what is fitted if nothing else is.
BENCHMARK = Model(HISTORICAL, name="bs")

COMPOSED = tuple(Model(*parts) for parts in product(VARIANCES, SHOCKS, MEANS))
STANDALONE = (
    _HESTON_NANDI.variant("hn", pricer=Pricer.FOURIER),
    _HESTON_NANDI.variant("hn-mc"),
    Model(STOCHASTIC, name="sv"),
    BENCHMARK,
    *(Model(curve).variant(curve.name, Sees.TODAYS_QUOTES) for curve in CURVES),
    *(Model(curve).variant(f"{curve.name}-prev", Sees.EARLIER_QUOTES) for curve in CURVES),
    Model(SMILE).variant(SMILE.name, Sees.EARLIER_QUOTES),
)
# Watanabe's name comes just before the full one, so that a pattern which matches both gives his.
_ALIASES = {f"{variance}-n-m": f"{variance}-m" for variance in _WATANABES}
BUILT_IN = {
    name: model if name == model.name else model.variant(name)
    for model in (*COMPOSED, *STANDALONE)
    for name in (_ALIASES.get(model.name, model.name), model.name)
}
_WHERE = "garchdask models lists them all."

log = logging.getLogger(__name__)


def model_of(given: Any) -> Model:
    """The model that is given as an object, as a name, or as FILE.py:NAME."""
    if isinstance(given, str) and is_reference(given):
        if isinstance(found := load(given), list | tuple):
            raise InputError(f"{given} holds several models, but this takes one.")
        given = found
    if isinstance(given, Model | Variance) or callable(given):
        model = given if isinstance(given, Model) else Model(given)
        model.check_start()
        return model
    spelt = str(given).strip().lower()
    if spelt not in BUILT_IN:
        # "garch" and "qgarch-m" lack only their shock, which likeness of spelling would miss.
        variance, *rest = spelt.split("-")
        normal = "-".join([variance, "n", *rest])
        hint = suggestion(normal, [normal]) if normal in BUILT_IN else suggestion(spelt, BUILT_IN)
        raise InputError(f'There is no model "{given}".{hint} {_WHERE}')
    return BUILT_IN[spelt]


def models_of(given: Any) -> list[Model]:
    """The models of a list, or of text with commas, which may hold shell patterns too. Each comes once."""
    by_name: dict[str, Model] = {}
    for model in (model for item in items_in(given) for model in _expanded(item)):
        first = by_name.setdefault(
            _ALIASES.get(model.name, model.name) if is_built_in(model) else model.name, model
        )
        if first.digest != model.digest:
            raise InputError(f"Two different models are named {model.name}. Give one of them another name.")
    for name in (name for name, model in by_name.items() if name in BUILT_IN and not is_built_in(model)):
        log.warning("%s is your own model here, and not the built-in one of that name.", name)
    return list(by_name.values())


def items_in(given: Any) -> list[Any]:
    if isinstance(given, Model | Variance) or callable(given):
        return [given]
    items = given if isinstance(given, Iterable) and not isinstance(given, str) else str(given).split(",")
    return [item.strip() if isinstance(item, str) else item for item in items if str(item).strip()]


def is_built_in(model: Model) -> bool:
    """Whether its name alone stands for it."""
    return BUILT_IN.get(model.name) == model


def _expanded(item: Any) -> Iterator[Model]:
    if isinstance(item, str) and is_reference(item):
        found = load(item)
        yield from map(model_of, found if isinstance(found, list | tuple) else [found])
    elif isinstance(item, str) and set(item) & set("*?["):
        found = [model for name, model in BUILT_IN.items() if fnmatchcase(name, item.lower())]
        if not found:
            raise InputError(f'No model matches "{item}". {_WHERE}')
        # The calibrated models need quotes, so a pattern gives them only if it matches no other.
        yield from [model for model in found if not model.calibrated] or found
    else:
        yield model_of(item)
