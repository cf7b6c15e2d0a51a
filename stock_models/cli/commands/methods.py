"""The simple methods, and their comparison."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from stock_models.cli.display import say
from stock_models.cli.method_output import (
    MethodOut,
    StockOrFit,
    conclude,
    method_folder,
    stock_or_fit,
)
from stock_models.cli.options import LOADING, SAMPLING, Loading, Quiet, Sampling, StockName
from stock_models.cli.saving import checked_stock
from stock_models.wording import words

Pair = tuple[float, float] | None
Depletion = Annotated[Pair, Parameter(help="MEAN SD of a beta prior on depletion.", negative="")]
Years = Annotated[
    tuple[int, int] | None, Parameter(help="FIRST LAST of the lengths to use.", negative="")
]
Fleet = Annotated[str | None, Parameter(help="Whose data to use, where several fleets have them.")]
_TITLE = "medians and 95% intervals"


def _prior(flag: str, family: str, pair: Pair, *limits: float) -> Any:
    """The prior that a flag's two numbers give. A spread of 0 leaves the first alone."""
    import priors
    from stock_models.data_limited.assumptions import stated

    if pair is None or (pair[1] == 0 and flag != "--depletion"):
        return pair and pair[0]
    return stated(flag, getattr(priors, family), *pair, *limits)


def catch_only(
    stock: StockName,
    /,
    *,
    depletion: Depletion = None,
    year: Annotated[int | None, Parameter(help="The year of that depletion.")] = None,
    mortality_sd: Annotated[float | None, Parameter(help="The log-sd of M; 0 fixes it.")] = None,
    steepness: Annotated[Pair, Parameter(help="MEAN SD of a beta prior.", negative="")] = None,
    loading: Loading = LOADING,
    sampling: Sampling = SAMPLING,
    out: MethodOut = None,
    quiet: Quiet = False,
) -> int:
    """Give the OFL and the category 3 ABC from the catches and an assumed status."""
    from stock_models import data_limited

    loaded = checked_stock(stock, loading)[0]
    folder = method_folder(out, loaded.name, "catch-only")
    result = data_limited.catch_only(
        loaded,
        depletion=_prior("--depletion", "beta", depletion),
        year=year,
        mortality_sd=mortality_sd,
        steepness=_prior("--steepness", "beta", steepness, 0.2, 1.0),
        **sampling.settings(),
    )
    table = result.intervals()
    latest = table["year"].fillna(loaded.years[1] + 1) > loaded.years[1]
    wanted = table["quantity"].str.contains("spawning|depletion|ofl|abc")
    realised = result.tables["realised_priors"].assign(note="; ".join(result.marks))
    return conclude(result, folder, quiet, {_TITLE: table[latest & wanted], "priors": realised})


def length_spr(
    stock: StockName,
    /,
    *,
    fleet: Fleet = None,
    years: Years = None,
    m_over_k: Annotated[Pair, Parameter(help="MEDIAN LOG_SD; 0 fixes it.", negative="")] = None,
    linf: Annotated[Pair, Parameter(help="MEDIAN LOG_SD, in cm.", negative="")] = None,
    weight: Annotated[float, Parameter(help="Multiplies the input sample sizes.")] = 1.0,
    loading: Loading = LOADING,
    sampling: Sampling = SAMPLING,
    out: MethodOut = None,
    quiet: Quiet = False,
) -> int:
    """Estimate selectivity, F/M and SPR by year from a fishery's lengths alone."""
    from stock_models import data_limited

    loaded = checked_stock(stock, loading)[0]
    folder = method_folder(out, loaded.name, "length-spr")
    result = data_limited.length_spr(
        loaded,
        fleet=fleet,
        years=years,
        m_over_k=_prior("--m-over-k", "lognormal", m_over_k),
        linf=_prior("--linf", "lognormal", linf),
        weight=weight,
        **sampling.settings(),
    )
    return conclude(result, folder, quiet, {_TITLE: result.intervals()}, "length_spr")


def length_only(
    stock: StockName,
    /,
    *,
    years: Years = None,
    weight: Annotated[float | None, Parameter(help="Replaces the lengths' own weight.")] = None,
    loading: Loading = LOADING,
    sampling: Sampling = SAMPLING,
    out: MethodOut = None,
    quiet: Quiet = False,
) -> int:
    """Estimate depletion from lengths with no catch history, as at equilibrium."""
    from stock_models import data_limited

    loaded = checked_stock(stock, loading)[0]
    folder = method_folder(out, loaded.name, "length-only")
    result = data_limited.length_only(loaded, years=years, weight=weight, **sampling.settings())
    return conclude(result, folder, quiet, {_TITLE: result.intervals()})


def smooth(
    stock: Annotated[str, Parameter(help="A stock, or a table of year, biomass, and cv or se.")],
    /,
    *,
    fleet: Fleet = None,
    mortality: Annotated[float | None, Parameter(help="M, in place of the stock's.")] = None,
    process_sd: Annotated[float | None, Parameter(help="Fixes the random walk's sd.")] = None,
    catchability: Annotated[
        float | None, Parameter(help="The share of the stock that the index sees.")
    ] = None,
    loading: Loading = LOADING,
    sampling: Sampling = SAMPLING,
    out: MethodOut = None,
    quiet: Quiet = False,
) -> int:
    """Smooth survey biomass as a random walk, and give the Tier 5 OFL and ABC."""
    from stock_models import data_limited

    is_table = Path(stock).suffix.lower() in (".csv", ".tsv", ".txt", ".xlsx")
    source: Any = Path(stock) if is_table else checked_stock(stock, loading)[0]
    folder = method_folder(out, source.stem if is_table else source.name, "smooth")
    given: dict[str, Any] = {
        "natural_mortality": mortality,
        "process_sd": process_sd,
        "catchability": catchability,
    }
    given = {name: value for name, value in given.items() if value is not None}
    result = data_limited.smooth(source, fleet=fleet, **given, **sampling.settings())
    return conclude(result, folder, quiet, {_TITLE: result.intervals()}, "smoothed_survey")


def compare(
    stock: StockOrFit,
    /,
    *,
    depletion: Depletion = None,
    years: Years = None,
    loading: Loading = LOADING,
    sampling: Sampling = SAMPLING,
    out: MethodOut = None,
    quiet: Quiet = False,
) -> int:
    """Set the status and OFL of the full model beside those of each simple method that applies."""
    from stock_models import data_limited

    loaded, fit = stock_or_fit(stock, loading)
    folder = method_folder(out, loaded.name, "compare")
    result = data_limited.compare(
        fit or loaded,
        depletion=_prior("--depletion", "beta", depletion),
        years=years,
        starting=lambda name: None if quiet else say(f"Trying the next method: {words(name)}."),
        **sampling.settings(),
    )
    table = result.table.drop(columns="mean").rename(columns={"note": "marks"})
    return conclude(result, folder, quiet, {_TITLE: table}, "method_comparison")


def abundance(
    stock: StockOrFit,
    /,
    *,
    file: Annotated[Path | None, Parameter(help="By default the stock's abundance.toml.")] = None,
    only: Annotated[str | None, Parameter(help="The name of one estimate in that file.")] = None,
    loading: Loading = LOADING,
    sampling: Sampling = SAMPLING,
    out: MethodOut = None,
    quiet: Quiet = False,
) -> int:
    """Set counts and catch rates against the posterior, and show what fitting each would change."""
    from stock_models import data_limited
    from stock_models.cli.options import output_folder
    from stock_models.errors import InputError, unknown

    loaded, fit = stock_or_fit(stock, loading)
    built_in = loaded.about.data in ("printed", "full")
    estimates = data_limited.read_abundance(file or (loaded.name if fit and built_in else stock))
    if only is not None and only not in estimates:
        raise InputError(unknown("estimate", only, estimates), place="--only")
    top = output_folder(out, f"{loaded.name}-abundance")
    folders = {
        name: method_folder(top / output_folder(None, name).name, name, "abundance")
        for name in estimates
        if only in (None, name)
    }
    if len(set(folders.values())) < len(folders):
        raise InputError("the estimates' names must differ in more than punctuation", file or stock)
    for name in folders:
        estimates[name].added_to(loaded)  # any fault shows before the fits
    fit, statuses = fit or loaded.fit(**sampling.settings()), []
    for name, folder in folders.items():
        result = data_limited.weigh_abundance(fit, estimates[name], **sampling.settings())
        titles = {"expected": f"{name}, observed and expected", "change": f"fitting {name}"}
        tables = {title: result.tables[key] for key, title in titles.items()}
        statuses.append(conclude(result, folder, quiet, tables, "abundance"))
    return max(statuses)


COMMANDS = [catch_only, length_spr, length_only, smooth, compare, abundance]
