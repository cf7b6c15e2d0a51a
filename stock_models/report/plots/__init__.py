"""Plots. Each returns the axes that it drew on, or an array of them if it has several panels.

They share these arguments:

- `result` is a fit or an optimum, and `subject` may also be a stock that is not yet fitted.
- `check` is what the function of that name in `stock_models.checks` returns.
- `advice` is what `result.advise()` returns; by default that under the stock's own settings.
- `probability` is that of the interval, and `fleet` is by default the first with such data.
- `kind` is `lengths`, `ages`, or `sizes.1` for a fleet's first set of size compositions. Ages that
  are conditional on length are summed over the lengths.
- `names` are parameters, or a year's value such as `recruitment_deviation[2010]`.
- `ax` is the axes to draw on; by default those of a new figure.

>>> import stock_models as sm
>>> sm.plots.catch(sm.load("ai-cod")).get_ylabel()
'Catch (t)'
"""

from stock_models.report.plots.advice import (
    decision_table,
    fishing_intensity,
    past_limits,
    phase,
    projection,
    reference_points,
    risk,
    yield_curve,
)
from stock_models.report.plots.bridging import bridge
from stock_models.report.plots.closed_loop import trade_off, trajectories
from stock_models.report.plots.compositions import (
    composition_fit,
    composition_mean,
    composition_residuals,
    pooled_composition,
    sex_ratio,
)
from stock_models.report.plots.fleet_curves import selectivity, selectivity_by_year
from stock_models.report.plots.inputs import catch, data_coverage
from stock_models.report.plots.life_history import (
    age_length_key,
    ageing_error,
    fecundity,
    growth,
    maturity,
    natural_mortality,
    weight,
)
from stock_models.report.plots.measurements import (
    discard_fit,
    index_fit,
    index_residuals,
    mean_size_fit,
    size_at_age_fit,
)
from stock_models.report.plots.methods import (
    abundance,
    biology_fits,
    length_spr,
    method_comparison,
    smoothed_survey,
)
from stock_models.report.plots.posterior import likelihoods, pairs, priors, ranks, traces
from stock_models.report.plots.predictive import (
    calibration,
    pareto_k,
    power_scaling,
    predictive_check,
)
from stock_models.report.plots.reruns import (
    final_depletion,
    hindcast,
    jitter,
    profile,
    profile_series,
    retrospective,
    sensitivities,
)
from stock_models.report.plots.series import (
    bias_correction,
    compare,
    depletion,
    fishing_mortality,
    numbers_at_age,
    recruitment,
    recruitment_deviations,
    spawning_biomass,
    stock_recruit,
    total_biomass,
    unavailable_spawning,
)
from stock_models.report.plots.state_space import (
    at_age_fit,
    at_age_residuals,
    mean_f,
    process_deviations,
    spawning_biomass_levels,
)
from stock_models.report.plots.structure import by_area, movement, sex_change
from stock_models.report.plots.tags import (
    growth_pattern_fit,
    tag_fleets,
    tag_recaptures,
    tag_residuals,
)

__all__ = [
    "abundance",
    "age_length_key",
    "ageing_error",
    "at_age_fit",
    "at_age_residuals",
    "bias_correction",
    "biology_fits",
    "bridge",
    "by_area",
    "calibration",
    "catch",
    "compare",
    "composition_fit",
    "composition_mean",
    "composition_residuals",
    "data_coverage",
    "decision_table",
    "depletion",
    "discard_fit",
    "fecundity",
    "final_depletion",
    "fishing_intensity",
    "fishing_mortality",
    "growth",
    "growth_pattern_fit",
    "hindcast",
    "index_fit",
    "index_residuals",
    "jitter",
    "length_spr",
    "likelihoods",
    "maturity",
    "mean_f",
    "mean_size_fit",
    "method_comparison",
    "movement",
    "natural_mortality",
    "numbers_at_age",
    "pairs",
    "pareto_k",
    "past_limits",
    "phase",
    "pooled_composition",
    "power_scaling",
    "predictive_check",
    "priors",
    "process_deviations",
    "profile",
    "profile_series",
    "projection",
    "ranks",
    "recruitment",
    "recruitment_deviations",
    "reference_points",
    "retrospective",
    "risk",
    "selectivity",
    "selectivity_by_year",
    "sensitivities",
    "sex_change",
    "sex_ratio",
    "size_at_age_fit",
    "smoothed_survey",
    "spawning_biomass",
    "spawning_biomass_levels",
    "stock_recruit",
    "tag_fleets",
    "tag_recaptures",
    "tag_residuals",
    "total_biomass",
    "traces",
    "trade_off",
    "trajectories",
    "unavailable_spawning",
    "weight",
    "yield_curve",
]
