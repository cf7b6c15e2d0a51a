"""Read a prior from the text that it prints, without running that text."""

import ast
from collections.abc import Callable

from priors import distributions, meta_analytic
from priors.distributions import Prior

_MAKERS: tuple[Callable[..., Prior], ...] = (
    distributions.normal,
    distributions.lognormal,
    distributions.beta,
    distributions.symmetric_beta,
    distributions.gamma,
    distributions.uniform,
    meta_analytic.hamel,
    meta_analytic.then,
    meta_analytic.thorson_dorn,
    meta_analytic.catchability,
)
_LONGEST = 300


def parse(text: str) -> Prior:
    """The prior that `text` writes out, or a `ValueError` that says why there is none.

    >>> parse("normal(2, sd=1.5)")
    normal(mean=2.0, sd=1.5)
    """
    makers = {maker.__name__: maker for maker in _MAKERS}
    unreadable = ValueError(
        f"{text[:_LONGEST]!r} is not a prior. Write a call with plain numbers, such as "
        f"'normal(2, 1.5)', to one of: {', '.join(makers)}"
    )
    if len(text) > _LONGEST:
        raise unreadable
    try:
        call = ast.parse(text.strip(), mode="eval").body
        if not isinstance(call, ast.Call) or not isinstance(call.func, ast.Name):
            raise unreadable
        maker = makers[call.func.id]
        positional = [ast.literal_eval(argument) for argument in call.args]
        named = {str(word.arg): ast.literal_eval(word.value) for word in call.keywords}
    except (SyntaxError, ValueError, KeyError, TypeError):
        raise unreadable from None
    try:
        return maker(*positional, **named)
    except (TypeError, OverflowError) as error:
        raise ValueError(f"{text!r}: {error}") from None
