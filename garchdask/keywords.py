"""Show a function's **keywords by name, so that they complete with Tab and are explained in its help."""

import inspect
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


class Keyword(NamedTuple):
    default: Any
    help: str


def with_keywords(*groups: Mapping[str, Keyword]) -> Callable[[Function], Function]:
    def named(function: Function) -> Function:
        signature = inspect.signature(function)
        *own, rest = signature.parameters.values()
        added = {
            name: it for group in groups for name, it in group.items() if name not in signature.parameters
        }
        kind = inspect.Parameter.KEYWORD_ONLY
        keywords = [inspect.Parameter(name, kind, default=it.default) for name, it in added.items()]
        vars(function)["__signature__"] = signature.replace(parameters=[*own, *keywords, rest])
        function.__doc__ = explained(function.__doc__, added)
        return function

    return named


def explained(docstring: str | None, keywords: Mapping[str, Keyword]) -> str:
    """With a section on the keywords before any examples."""
    head, heading, examples = inspect.cleandoc(docstring or "").partition("\n\nExamples\n")
    entries = (
        f"{name}\n{textwrap.indent(textwrap.fill(it.help, 100), '    ')}" for name, it in keywords.items()
    )
    return "\n".join([f"{head}\n\nOther Parameters\n{'-' * 16}", *entries]) + heading + examples
