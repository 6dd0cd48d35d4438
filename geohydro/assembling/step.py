"""What every step does around its own work."""

import inspect
import textwrap
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from geohydro.core.errors import note_warnings
from geohydro.preparing.inputs import hashes_of, with_given_frames
from geohydro.reading.accounts import collect_accounts, distinct
from geohydro.results.base import Result
from geohydro.settings.base import Section
from geohydro.settings.checking import sections_in
from geohydro.settings.descriptions import descriptions, keys_in_order

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned", bound=Result)
_DOCSTRING_WIDTH = 112


def step(kind: type[Section] = Section) -> Callable[[Callable[Arguments, Returned]], Callable[Arguments, Returned]]:
    """Make a function a step whose `**settings` are the keys of `kind`.

    The step takes a frame wherever a key takes a file. Its result keeps the warnings that were raised, and the hash
    and the account of each file that was read. Its signature and its docstring list every key.
    """

    def decorate(work: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
        signature = inspect.signature(work)

        @wraps(work)
        def run(*args: Any, **kwargs: Any) -> Returned:
            named = signature.bind(*args, **kwargs).arguments
            arguments = with_given_frames(kind, named.pop("settings", {}) | named, work.__name__)
            with note_warnings() as doubts, collect_accounts() as accounts:
                result: Returned = work(**arguments)  # type: ignore[call-arg]
                inputs = result.inputs | hashes_of(result.settings, known=result.inputs)
            return replace(
                result, warnings=tuple(doubts), inputs=inputs, accounts=distinct([*result.accounts, *accounts])
            )

        keys = [key for key in keys_in_order(kind) if key not in signature.parameters]
        run.__signature__ = _with_keywords(signature, kind, keys)  # type: ignore[attr-defined]
        run.__doc__ = _with_descriptions(inspect.getdoc(work) or "", kind, keys)
        return run

    return decorate


def _with_keywords(signature: inspect.Signature, kind: type[Section], keys: list[str]) -> inspect.Signature:
    parameters = [one for one in signature.parameters.values() if one.kind is not one.VAR_KEYWORD]
    for key in keys:
        field = kind.model_fields[key]
        default = None if field.default_factory else field.default
        parameters.append(inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=default))
    return signature.replace(parameters=parameters)


def _with_descriptions(docstring: str, kind: type[Section], keys: list[str]) -> str:
    """The keys go at the end of the arguments, which is where "Returns:" starts."""
    texts = descriptions(kind)
    lines = []
    for key in keys:
        text = texts.get(key, "")
        if inner := next(sections_in(kind.model_fields[key].annotation), None):
            summary = " ".join((inspect.getdoc(inner) or "").split())
            shape = "a list of dictionaries" if kind.model_fields[key].default == [] else "a dictionary"
            text = f"{text or summary} Give {shape} with these keys: {', '.join(keys_in_order(inner))}."
        lines += textwrap.wrap(f"{key}: {text}", _DOCSTRING_WIDTH, initial_indent=" " * 4, subsequent_indent=" " * 8)
    return docstring.replace("\n\nReturns:", "".join(f"\n{line}" for line in lines) + "\n\nReturns:", 1)
