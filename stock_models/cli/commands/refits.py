"""The checks that refit a stock: `retro`, `profile`, `jitter`, `weights` and `sensitivity`."""

from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from stock_models.cli.check_options import finish, prepare
from stock_models.cli.options import LOADING, METHOD, RUNNING, Loading, Method, Running, StockName
from stock_models.errors import InputError
from stock_models.wording import count, fleet_title, listed, number, parameter_title

_STATUS = ["status", "neg_log_likelihood", "log_r0", "spawning_biomass", "depletion"]
Scheme = Literal["francis", "mcallister_ianelli", "dirichlet"]


def retro(
    stock: StockName,
    /,
    *,
    peels: Annotated[int | None, Parameter(help="How many shorter fits; 5 by default.")] = None,
    step: Annotated[int | None, Parameter(help="Years in a peel; 1, or 2 for ai-cod.")] = None,
    loading: Loading = LOADING,
    fitting: Method = METHOD,
    running: Running = RUNNING,
) -> int:
    """Refit without the last years: Mohn's rho, and the skill of hindcasts of each index."""
    from stock_models import checks

    loaded, options = prepare(stock, loading, running)
    found = checks.retro(loaded, peels, step, **options, **vars(fitting))
    rhos = found.summary["mohn_rho"]
    figures = listed(f"{x:.3f} for {parameter_title(name)}" for name, x in rhos.items())
    lines = [f"Mohn's rho, the mean relative error of the shorter fits, is {figures}."]
    if (published := found.summary["published_rho"]) is not None:
        lines.append(f"The published value for {parameter_title(next(iter(rhos)))} is {published}.")
    lines += [
        f"Hindcasts of the {fleet_title(fleet)} index have a mean absolute scaled error (MASE) of "
        f"{x:.2f}. Below 1, they beat repeating the last observation."
        for fleet, x in found.summary["mase"].items()
    ]
    columns = ["last_year", "status", *(name for name in found.table if "difference" in name)]
    return finish(found, running, options["folder"], columns, *lines)


def _numbers(text: str) -> list[float]:
    import numpy as np

    try:
        if ":" not in text:
            return [float(part) for part in text.split(",")]
        first, last, step = map(float, text.split(":"))
        if step > 0 and 0 < (last - first) / step <= 1000:
            return np.arange(first, last + step / 1e6, step).round(10).tolist()
    except ValueError:
        pass
    cause = f"must be a list such as 0.1,0.2,0.3, or first:last:step (1,000 at most), not {text!r}"
    raise InputError(cause, place="--values")


def profile(
    stock: StockName,
    parameter: Annotated[str, Parameter(help="Such as `natural_mortality` or `growth.k`.")],
    /,
    *,
    values: Annotated[
        str | None,
        Parameter(help="0.1,0.2,0.3 or first:last:step.", allow_leading_hyphen=True),
    ] = None,
    points: Annotated[int, Parameter(help="Without --values, how many around the base's.")] = 11,
    loading: Loading = LOADING,
    fitting: Method = METHOD,
    running: Running = RUNNING,
) -> int:
    """Fix a parameter at each of some values: the likelihood by component, and the status."""
    from stock_models import checks

    grid = None if values is None else _numbers(values)
    loaded, options = prepare(stock, loading, running)
    found = checks.profile(loaded, parameter, grid, points, **options, **vars(fitting))
    best = number(found.summary["minimum"])
    line = f"The data are fitted best where the {parameter_title(parameter)} is {best}"
    if interval := found.summary["interval"]:
        ends = zip(interval, ("below", "above"), strict=True)
        lower, upper = (number(x) or f"{side} the values tried" for x, side in ends)
        line += f". Its 95% interval runs from {lower} to {upper}"
    return finish(found, running, options["folder"], ["value", *_STATUS, "change"], f"{line}.")


def jitter(
    stock: StockName,
    /,
    *,
    starts: Annotated[int, Parameter(help="How many moved starts.")] = 100,
    size: Annotated[float, Parameter(help="How far they are moved, on SS3's scale.")] = 0.1,
    loading: Loading = LOADING,
    running: Running = RUNNING,
) -> int:
    """Search again from moved starts, and count those that find the best optimum."""
    from stock_models import checks

    loaded, options = prepare(stock, loading, running)
    found = checks.jitter(loaded, starts, size, **options)
    share, best = found.summary["share_at_best"], found.summary["best"]
    line = (
        f"The best optimum has a negative log-likelihood of {best:.2f}, and {share:.0%} of the "
        f"{count(starts, 'start')} found it."
    )
    return finish(found, running, options["folder"], ["start", *_STATUS, "change"], line)


def weights(
    stock: StockName,
    /,
    *,
    only: Annotated[Scheme | None, Parameter(help="One method, in place of all three.")] = None,
    cap: Annotated[bool, Parameter(help="Keep each weight at 1 or below.")] = True,
    iterations: Annotated[int, Parameter(help="The most times that weights are changed.")] = 20,
    loading: Loading = LOADING,
    fitting: Method = METHOD,
    running: Running = RUNNING,
) -> int:
    """Weight the compositions: Francis, McAllister-Ianelli and the Dirichlet-multinomial."""
    from stock_models import checks

    loaded, options = prepare(stock, loading, running)
    found = checks.weights(
        loaded, [only] if only else [], 1.0 if cap else None, iterations, **options, **vars(fitting)
    )
    columns = ["method", "fleet", "kind", "initial_weight", "weight", "status", "depletion"]
    return finish(found, running, options["folder"], columns)


def sensitivity(
    stock: StockName,
    file: Annotated[
        Path | None, Parameter(help="The changes; by default the stock's sensitivities.toml.")
    ] = None,
    /,
    *,
    loading: Loading = LOADING,
    fitting: Method = METHOD,
    running: Running = RUNNING,
) -> int:
    """Fit named changes to a stock, and compare them with the base."""
    from stock_models import checks
    from stock_models.checks.refitting.published import FILE_NAME
    from stock_models.io.loading import stock_folder

    loaded, options = prepare(stock, loading, running)
    if file is None and (beside := stock_folder(stock) / FILE_NAME).is_file():
        file = beside
    found = checks.sensitivity(loaded, file, **options, **vars(fitting))
    return finish(found, running, options["folder"], ["name", *_STATUS])


COMMANDS = [retro, profile, jitter, weights, sensitivity]
