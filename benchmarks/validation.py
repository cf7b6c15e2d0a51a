"""The figures of docs/validation.md: `python -m benchmarks.validation`."""

import numpy as np
import pandas as pd

import stock_models as sm
from benchmarks.cases import BUILT_IN, REFERENCE, show
from stock_models.wording import number

PUBLISHED = REFERENCE.parent / "published"


def _interval(draws: np.ndarray) -> str:
    low, high = np.quantile(draws, [0.025, 0.975])
    return f"{number(draws.mean())} ({number(low)}-{number(high)})"


def cod(fits: dict[str, sm.Fit]) -> None:
    table, rows = pd.read_csv(PUBLISHED / "ai_cod" / "result_mcmc_series.csv"), []
    columns = {
        "spawning_biomass": "spawning_biomass_t",
        "total_biomass": "total_biomass_t",
        "recruitment": "recruits_thousands",
    }
    for data, fit in fits.items():
        for quantity, column in columns.items():
            ours = fit.intervals().query("quantity == @quantity and year <= 2018").reset_index()
            mean, lower, upper = (table[f"{column}_{part}"] for part in ("mean", "lower", "upper"))
            width = np.log(ours["upper"] / ours["lower"]).median() / np.log(upper / lower).median()
            rows.append(
                {
                    "Data": data,
                    "Quantity": quantity,
                    "Years inside, of 29": ours["mean"].between(lower, upper).sum(),
                    "Mean difference": f"{(ours['mean'] / mean - 1).mean():+.1%}",
                    "Width ratio": width,
                    "Correlation": ours["mean"].corr(mean),
                }
            )
    show("Cod against Table 8", rows)


def quillback(fit: sm.Fit) -> None:
    rows = []
    for row in pd.read_csv(REFERENCE / "quillback_nuts.csv").itertuples():
        draws = fit.draws(row.quantity) if np.isnan(row.year) else fit.draws(row.quantity)[:, -1]
        rows.append(
            {
                "Quantity": row.quantity,
                "Mean": draws.mean(),
                "SS3's mean": row.mean,
                "Difference in sd": (draws.mean() - row.mean) / row.sd,
                "sd / SS3's": draws.std() / row.sd,
            }
        )
    show("Quillback against SS3's NUTS", rows)


def side_by_side(name: str, published: sm.Fit) -> None:
    optimum = published.stock.mle(seed=1)
    results = {
        "Published settings, `mle`": optimum,
        "Published settings, `fit`": published,
        "Bayesian settings, `fit`": sm.load(name, data="full").fit(seed=1),
    }
    year, rows = published.stock.about.published.year - published.stock.years[0], []
    for label, result in results.items():
        row, draws = {"": label}, result.values()
        for parameter in ("natural_mortality", "steepness", "log_r0"):
            if spec := result.stock.parameters.get(parameter):
                row[parameter] = draws.get(parameter, np.array([spec.value]))
        row |= {q: result.draws(q)[:, year] for q in ("spawning_biomass", "depletion")}
        for key, x in list(row.items())[1:]:
            row[key] = _interval(x) if len(x) > 1 else f"{x[0]:.5g}"
        rows.append(row)
    show(name, rows)
    error = optimum.standard_errors["spawning_biomass"][year]
    print(f"\nmle: total {optimum.likelihoods['total']:.3f}, error of spawning biomass {error:.4f}")
    print("\n".join(results["Bayesian settings, `fit`"].warnings))


def main() -> None:
    fits = {name: sm.load(name, data="full", priors="published").fit(seed=1) for name in BUILT_IN}
    printed = sm.load("ai-cod", priors="published").fit(seed=1)
    cod({"full": fits["ai-cod"], "printed": printed})
    quillback(fits["quillback-or"])
    for name, fit in fits.items():
        side_by_side(name, fit)


if __name__ == "__main__":
    main()
