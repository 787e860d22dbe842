"""Describe the public interface as plain data, which can be kept and compared."""

import inspect

import pydantic

import garchdask as gd
from tests.release1 import cases

# The manual promises nothing of these attributes of a store.
_FOR_RESUMING = {"extends", "groups", "plan", "quotes_since", "rates_until", "stage"}


def signature(function):
    """Each parameter's name, kind and default."""
    parameters = inspect.signature(function).parameters.values()
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in parameters
        if p.name != "self"
    ]


def objects():
    """One of each public class, and of each other class that a public function returns."""
    quotes, spot = cases.last_chain()
    return {
        "Fit": gd.fit(cases.returns(), "gjr-n"),
        "calibrate": gd.calibrate("lv1", quotes, spot=spot, years=30 / 365),
        "Results": gd.open_results("study.zarr"),
        "Results.densities": gd.open_results("local.zarr").densities(models="lv1"),
        "VixResults": gd.open_vix("vix.zarr"),
        "Study": gd.Study(),
        "VixStudy": gd.VixStudy(),
    }


def members(thing):
    """The signature of each public method, and None for each field or property."""
    names = [name for name in dir(thing) if name[0] != "_" and name not in dir(pydantic.BaseModel)]
    found = {name: getattr(thing, name) for name in names}
    return {name: signature(value) if inspect.ismethod(value) else None for name, value in found.items()}


def defaults(settings):
    made = settings()
    return {name: repr(getattr(made, name)) for name in settings.model_fields}


def labels():
    """The names inside the results that are arrays, dictionaries or tables with attributes."""
    fit, results = gd.fit(cases.returns(), "gjr-n"), gd.open_results("study.zarr")
    chain = fit.price(100, [100], 5, paths=1024)
    barrier = {"spot": 100, "strike": 100, "barriers": [110], "years": 0.1}
    found = {
        "price": chain.variables,
        "price.attrs": chain.attrs,
        "Fit.diagnostics": fit.diagnostics,
        "Results.prices": results.prices.variables,
        "Results.fits": results.fits.variables,
        "Results.attrs": results.attrs,
        "Results.attrs study": results.attrs["study"],
        "Results.compare.attrs": results.compare(models="gjr-n,bs").attrs,
        "VixResults.attrs": gd.open_vix("vix.zarr").attrs,
        "barrier.attrs": gd.barrier(results, models="bs", paths=1024).attrs,
        "barrier_price.attrs": gd.barrier_price("lv1", {"a": 0.2}, **barrier).attrs,
        "read_options": gd.read_options("options.csv").columns,
    }
    return {name: sorted(set(names) - _FOR_RESUMING) for name, names in found.items()}
