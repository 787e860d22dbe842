"""All of a store that is known before any number is computed: labels, terms, history and attributes."""

import hashlib
import json
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from garchdask.engine import cubes
from garchdask.engine.inputs import Inputs
from garchdask.engine.plan import Plan, Skipped
from garchdask.models.describing import describe
from garchdask.models.names import is_built_in
from garchdask.pricing.monte_carlo import SAMPLERS
from garchdask.settings.effects import CALIBRATING, METHOD, hashed
from garchdask.store.locations import Location
from garchdask.store.schema import Arrays, GroupLayout
from garchdask.store.writing import declare_group


class Declaration:
    """`layouts` are those of the cubes. Two runs with one `fingerprint` would write the same blocks."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.layouts = plan, {"fits": cubes.fits_layout(plan)}
        if plan.chains:
            self.layouts["prices"] = cubes.prices_layout(plan)
            self._facts = cubes.chain_facts(self.layouts["prices"], plan.chains)

    @cached_property
    def fingerprint(self) -> str:
        record = self.plan.study.record()
        method = hashed(record, (*METHOD, "bands"))
        if self.plan.study.calibrated:
            method += hashed(record, CALIBRATING)
            method += [chain.previous and chain.previous.calibration_hash for chain in self.plan.chains]
        method += [model.digest for model in self.plan.study.definitions if not is_built_in(model)]
        digest = hashlib.sha256(json.dumps(method).encode())
        for layout, values in self._defining_groups():
            digest.update(json.dumps(layout.chunks).encode())
            for array in (*layout.labels.values(), *values.values()):
                digest.update(json.dumps(array.tolist(), default=str).encode())
        return digest.hexdigest()[:32]

    def attributes(self) -> dict[str, Any]:
        study, rates = self.plan.study, self.plan.history.rates
        return {
            "plan": self.fingerprint,
            "study": study.record(),
            "models": [
                describe(model).record() for model in dict.fromkeys([*study.definitions, *study.fitted])
            ],
            "simulated_paths": SAMPLERS[study.sampler](study.paths).paths if self.plan.chains else 0,
            "inputs": self.plan.inputs.hashes(),
            "quotes": self.plan.quote_counts,
            "quotes_since": str(self.plan.quoted[:, 0].min()) if self.plan.quoted.size else None,
            "rates_until": f"{rates.index[-1]:%Y-%m-%d}" if isinstance(rates, pd.DataFrame) else None,
        }

    def planned(self, group: str) -> NDArray[np.bool_]:
        """Which cells of the cube's ledger the plan fills."""
        return ~np.isnat(self._facts["date"] if group == "prices" else self.plan.dates)

    def declare(self, store: Location) -> None:
        for layout, values in (*self._defining_groups(), *self._describing_groups()):
            declare_group(store, self.fingerprint, layout, values)

    def _defining_groups(self) -> Iterator[tuple[GroupLayout, Arrays]]:
        history = self.plan.history
        closes = {"close": history.closes.to_numpy(), "rate": history.daily_rates}
        yield GroupLayout("index", {"date": history.dates}, {}), closes
        yield self.layouts["fits"], {}
        yield self.layouts["fits"].progress(), {}
        if prices := self.layouts.get("prices"):
            fingerprints = prices.progress().blank("fingerprint")
            for chain in self.plan.chains:
                fingerprints[cubes.cell_of(prices, chain)] = chain.quotes_hash
            yield prices, self._facts
            yield prices.progress(), {"fingerprint": fingerprints}

    def _describing_groups(self) -> Iterator[tuple[GroupLayout, Arrays]]:
        skipped = self.plan.skipped
        yield checks_group(self.plan.inputs)
        if self.plan.listings is not None:
            yield cubes.listings_group(self.layouts["prices"], self.plan.listings)
        if self.plan.chains:
            columns = {
                name: np.array([getattr(chain, name) for chain in skipped]) for name in Skipped._fields
            }
            yield GroupLayout("skipped", {"chain": np.arange(len(skipped))}, {}), columns


def checks_group(inputs: Inputs) -> tuple[GroupLayout, Arrays]:
    findings = inputs.findings()
    checks = {name: findings[name].to_numpy(object) for name in findings if name != "count"}
    checks["count"] = findings["count"].to_numpy(float, na_value=np.nan)
    return GroupLayout("checks", {"entry": np.arange(len(findings))}, {}), checks
