"""Show a function's **keywords by name, so that they complete with Tab and appear in its help."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


def with_keywords(*defaults: Mapping[str, Any]) -> Callable[[Function], Function]:
    def named(function: Function) -> Function:
        signature = inspect.signature(function)
        *own, rest = signature.parameters.values()
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default)
            for name, default in {name: it for each in defaults for name, it in each.items()}.items()
            if name not in signature.parameters
        ]
        vars(function)["__signature__"] = signature.replace(parameters=[*own, *added, rest])
        return function

    return named
