"""`check`, which needs no refit, and the commands that simulate."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from stock_models.cli.check_options import finish, prepare
from stock_models.cli.display import exit_status, say, show_table, warn
from stock_models.cli.options import (
    DONE,
    LOADING,
    RUNNING,
    UNTRUSTED,
    Chains,
    Draws,
    FixedSeed,
    Folder,
    Loading,
    Quiet,
    Running,
    Seed,
    StockName,
    Tune,
)
from stock_models.cli.saving import open_result, renewing
from stock_models.errors import InputError
from stock_models.wording import parameter_title

_SHOWN = {
    "residuals": ("Runs tests", "runs"),
    "prior_predictive": ("Prior predictive check", "data_sets"),
    "posterior_predictive": ("Posterior predictive check", "data_sets"),
    "loo": ("Leave-one-out cross-validation", "data_sets"),
    "power_scaling": ("Power-scaling sensitivity, where above 0.05 counts as dependence", "main"),
}
_HEADERS = {
    "count": "Samples",
    "p_value": "p-value",
    "max_pareto_k": "Largest Pareto k",
    "share_inside": "Share inside their intervals",
}


def check(
    folder: Folder,
    /,
    *,
    seed: FixedSeed = 1,
    quiet: Quiet = False,
) -> int:
    """Test a fit's residuals, and a posterior's predictions and dependence on its priors."""
    from stock_models import checks
    from stock_models.inference.provenance import checked_seed
    from stock_models.inference.results import Fit

    (result, folder), seed = open_result(folder), checked_seed(seed)
    found = [checks.residuals(result, seed)]
    if isinstance(result, Fit):
        if found[0].summary["data_sets"]:
            found += [checks.posterior_predictive(result, seed), checks.loo(result)]
        found.append(checks.power_scaling(result))
        try:
            found.append(checks.prior_predictive(result.stock, seed=seed))
        except InputError as error:  # the other checks stand
            warn([f"There is no prior predictive check: {error}"])
    with renewing(folder, result):
        for one in found:
            one.save(folder)
    for one in found:
        title, key = _SHOWN[one.kind]
        if not quiet and len(one.tables[key]):
            table = one.tables[key].rename(columns=_HEADERS)
            if "scaled" in table:
                table["scaled"] = table["scaled"].map(parameter_title)
            show_table(title, one.mark(table))
    if not quiet:
        say(*result.notices, f"Results are in {folder}.")
    if not found[0].summary["data_sets"]:
        warn(["The stock has no index or compositions, so there are no residuals."])
    warn([*result.marks, *(warning for one in found for warning in one.warnings)])
    return exit_status(result.trusted)


def simulate(
    stock: StockName,
    out: Annotated[Path, Parameter(help="A new folder for the simulated stock and its truth.")],
    /,
    *,
    from_priors: Annotated[
        bool, Parameter(negative="", help="Draw the truth from the priors, not at the optimum.")
    ] = False,
    loading: Loading = LOADING,
    seed: Seed = None,
) -> int:
    """Write a copy of a stock with simulated observations, and the truth behind them."""
    from stock_models import checks
    from stock_models.inference import tables
    from stock_models.inference.evaluation import evaluate
    from stock_models.inference.marks import SIMULATED
    from stock_models.inference.provenance import checked_seed
    from stock_models.inference.storage import write_csv, write_json
    from stock_models.io.stock_toml import write_stock

    loaded, seed = loading.load(stock), checked_seed(seed)
    if out.exists() and (out.is_file() or any(out.iterdir())):
        raise InputError("is in use, so nothing was written. Choose a new folder", out)
    optimum = None if from_priors else loaded.mle(seed)
    truth = checks.true_values(loaded, optimum.point if optimum else None, seed)
    path = write_stock(checks.simulate(loaded, truth, seed), out)
    series = {name: {"truth": x} for name, x in evaluate(loaded, truth).quantities.items()}
    write_csv(tables.series_table(loaded, series).assign(note=SIMULATED), out / "truth.csv")
    write_json({"note": SIMULATED, "seed": seed, "parameters": truth}, out / "truth.json")
    say(f"Simulated data are in {path}, and the truth beside them (seed {seed}).")
    if optimum and not optimum.trusted:
        warn(["The optimum that was taken as the truth cannot be trusted.", *optimum.marks])
        return UNTRUSTED
    return DONE


def calibrate(
    stock: Annotated[str | None, Parameter(help="Any stock; a small example by default.")] = None,
    /,
    *,
    data_sets: Annotated[int, Parameter(help="How many to simulate and fit.")] = 200,
    overweight: Annotated[
        float,
        Parameter(help="Fit with a wrong likelihood: each observation counts this many times."),
    ] = 1.0,
    draws: Draws = None,
    tune: Tune = None,
    chains: Chains = None,
    loading: Loading = LOADING,
    running: Running = RUNNING,
) -> int:
    """Simulation-based calibration: do the intervals hold the truth as often as they claim?"""
    from stock_models import checks
    from stock_models.checks.simulated.calibration import overweighted

    if stock is None:
        options = running.options(loaded := checks.example_stock())
    else:
        loaded, options = prepare(stock, loading, running)
    misfit = overweighted(loaded, overweight)
    found = checks.calibrate(
        loaded, data_sets, misfit, draws=draws, tune=tune, chains=chains, **options
    )
    verdict = (
        "Calibrated: the intervals hold the truth as often as they should."
        if found.summary["passed"]
        else "NOT CALIBRATED: some intervals hold the truth too often or too seldom."
    )
    return finish(found, running, options["folder"], list(found.table), verdict)


COMMANDS = [check, simulate, calibrate]
