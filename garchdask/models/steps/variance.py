"""A variance equation whose step is a recorded function."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property, partial
from typing import Any

import numpy as np

from garchdask.arrays import Floats
from garchdask.exceptions import InputError
from garchdask.models.parts import Distribution, Params, Variance
from garchdask.models.steps.formulas import RESIDUAL, VARIANCE, Step, formulas_of

# A step is tried on these multiples of a variance, with residuals of these many deviations.
_MULTIPLES, _SHOCKS = (1.0, 0.25, 4.0), (1, -1, 0, 0.5, -0.5, 2, -2, 3, -3, 4, -4.0)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StepVariance(Variance):
    """Without a `report`, the step sees returns in percent, and its coefficients are its parameters.

    With one, it sees returns of unit variance like any other part, and its other states must be variances.
    """

    step: Step
    formulas: Any = field(init=False)
    # Nobody has checked that such a step keeps its digits in single precision.
    precision: Any = np.float64

    def __post_init__(self) -> None:
        object.__setattr__(self, "formulas", formulas_of(self.step, self.in_percent))

    def __reduce_ex__(self, protocol: Any) -> Any:
        """A user's travels whole, so that a worker needs neither its file nor its function."""
        given = {entry.name: getattr(self, entry.name) for entry in fields(self) if entry.init}
        return super().__reduce_ex__(protocol) if self.built_in else (partial(StepVariance, **given), ())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, StepVariance) and (self.name, self.digest) == (other.name, other.digest)

    def __hash__(self) -> int:
        return hash(self.digest)

    @cached_property
    def digest(self) -> str:
        """Of all that can change a fit or a price."""
        if self.built_in:
            return self.name
        programs = self.step.following.digest, self.step.first.digest
        facts = programs, self.parameters, self.memory, self.starts, self.limits, self.curved_limits
        return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]

    @property
    def code(self) -> str:
        return str(self.formulas.__module__).removeprefix("garchdask_")

    @property
    def coefficients(self) -> tuple[str, ...]:
        return self.parameters

    @property
    def in_percent(self) -> bool:
        return self.report is None

    @property
    def other_states(self) -> int:
        return len(self.step.states)

    def reported(self, coefficients: Any, scale: float) -> Any:
        if self.report is None:
            return tuple(coefficients)
        return tuple(self.report(dict(zip(self.parameters, coefficients, strict=True)), scale).values())

    def advanced(self, params: Params, states: Sequence[float], residual: float, mean_abs: float) -> Floats:
        named = dict(zip((VARIANCE, *self.memory), states, strict=True))
        return np.array(self.step.following({**params, **named, RESIDUAL: residual}), float)

    def memory_from(self, row: Floats, scale: float, truncation: int) -> Floats:
        return row[: self.other_states] * (1.0 if self.in_percent else scale**2)

    def rescaled(self, params: Params, variance: float, memory: Floats, factor: float) -> Floats:
        """A state moves by the same share as its first value would."""
        now, then = (
            np.array(self.step.first({**params, VARIANCE: it * variance}), float) for it in (1, factor)
        )
        return memory * np.divide(then, now, out=np.ones_like(now), where=now != 0)

    def checked_memory(
        self, params: Params, variance: float, given: Floats, truncation: int | None
    ) -> Floats:
        if not given.size:
            return np.array(self.step.first({**params, VARIANCE: variance}), float)
        if given.size != self.other_states:
            raise InputError(
                f"The memory of {self.name} is {', '.join(self.memory) or 'empty'}, not {given}."
            )
        return given

    def persistence_at(self, params: Params, shock: Distribution, variance: float) -> float:
        """Unless it is declared: how much of a small change in the states survives a day, on average."""
        if self.persistence:
            return self.persistence(params, shock)
        z, chances = shock.quadrature()
        centre = np.append(variance, self.step.first({**params, VARIANCE: variance}))
        nudges = 1e-5 * np.maximum(np.abs(centre), 1e-3)

        def expected(states: Floats) -> Floats:
            following = self.step.following(self._inputs(params, states, z))
            return np.array([np.broadcast_to(value, z.shape) @ chances for value in following])

        slopes = np.array([expected(centre + move) - expected(centre - move) for move in np.diag(nudges)])
        slopes /= 2 * nudges[:, None]
        return float(np.abs(np.linalg.eigvals(slopes)).max()) if np.isfinite(slopes).all() else np.nan

    def fault(self, params: Params, variance: float) -> str:
        """Around that variance, on days of up to four deviations."""
        return next(filter(None, map(self._fault_among, self.trial_inputs(params, variance))), "")

    def fault_along(self, params: Params, residuals: Floats) -> str:
        variance = float(np.mean(residuals**2))
        names, states = (VARIANCE, *self.memory), [variance, *self.step.first({**params, VARIANCE: variance})]
        for residual in residuals:
            inputs = {**params, **dict(zip(names, states, strict=True)), RESIDUAL: residual}
            states = self.step.following(inputs)
            if not (np.isfinite(states).all() and states[0] > 0):
                return self._fault_among({**inputs, RESIDUAL: np.array([residual])})
        return ""

    def _fault_among(self, inputs: dict[str, Any]) -> str:
        values = np.array(np.broadcast_arrays(*self.step.following(inputs), inputs[RESIDUAL])[:-1])
        wrong = ~np.isfinite(values)
        wrong[0] |= values[0] <= 0
        if not wrong.any():
            return ""
        day, result = np.argwhere(wrong.T)[0]
        point = {**inputs, RESIDUAL: inputs[RESIDUAL][day]}
        return (
            f"the step of {self.name} gives a {(VARIANCE, *self.memory)[result]} of "
            f"{values[result, day]:.3g} after a variance of {point[VARIANCE]:.3g} and a residual of "
            f"{point[RESIDUAL]:.3g}, in {self.step.following.line_to_blame(point, result)}"
        )

    def trial_inputs(
        self,
        params: Params,
        variance: float,
        multiples: Sequence[float] = _MULTIPLES,
        shocks: Sequence[float] = _SHOCKS,
    ) -> Iterator[dict[str, Any]]:
        """Each has an array of residuals."""
        for level in variance * np.array(multiples):
            states = np.append(level, self.step.first({**params, VARIANCE: level}))
            yield self._inputs(params, states, np.array(shocks))

    def _inputs(self, params: Params, states: Floats, shocks: Floats) -> dict[str, Any]:
        named = dict(zip((VARIANCE, *self.memory), states, strict=True))
        return {
            **{name: params[name] for name in self.parameters},
            **named,
            RESIDUAL: states[0] ** 0.5 * shocks,
        }
