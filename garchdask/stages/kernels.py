"""Which kernels some work needs, so that only those are compiled, and only once."""

from collections.abc import Sequence
from functools import partial

from garchdask.calibration.learners import learner_of
from garchdask.calibration.trials import TrialDraws
from garchdask.compiled.jit import Kernel
from garchdask.estimation.fitting import estimation_kernels
from garchdask.models.model import Model
from garchdask.pricing.price import Method, pricing_kernels
from garchdask.stages.stage import Kernels


def kernels_for(fitted: Sequence[Model], priced: Sequence[Model], method: Method) -> Kernels | None:
    """None if there are none."""
    kernels = partial(_listed, fitted, priced, method)
    return kernels if kernels() else None


def _listed(fitted: Sequence[Model], priced: Sequence[Model], method: Method) -> list[Kernel]:
    fitting = [kernel for model in fitted for kernel in estimation_kernels(model)]
    pricing = [kernel for model in priced for kernel in pricing_kernels(model, method)]
    tried = [learner_of(model, TrialDraws()).tried for model in priced if model.learns]
    trials = [kernel for model in tried for kernel in pricing_kernels(model, Method())]
    return list(dict.fromkeys([*fitting, *pricing, *trials]))
