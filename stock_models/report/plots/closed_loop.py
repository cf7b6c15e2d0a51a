"""Management procedures in closed loop. `found` is what `evaluate` returns."""

import numpy as np
from matplotlib.axes import Axes

from stock_models.management.closed_loop.performance import METRICS
from stock_models.management.closed_loop.results import Performance
from stock_models.management.closed_loop.settings import BASE
from stock_models.report.estimates import rows_where
from stock_models.report.plots import style
from stock_models.wording import capital

_AXES = {
    "status": "Spawning biomass over {scale}",
    "spawning_biomass": "Spawning biomass",
    "catch": "Catch (t)",
    "fishing_mortality": "Fishing mortality",
}


@style.styled
def trade_off(
    found: Performance, x: str = "below_limit", y: str = "mean_catch", *, ax: Axes | None = None
) -> Axes:
    """One metric against another, with two Monte Carlo errors either side.

    Each procedure has a colour and a marker. The base trial's is filled, and each other trial's is
    hollow, joined to it and numbered in the trials' order.
    """
    across, up = (rows_where(found.performance, "metric", name) for name in (x, y))
    ax = style.axes(ax, (style.SIZE[0], 4.2))
    for i, name in enumerate(across["procedure"].unique()):
        own_x, own_y = (rows_where(rows, "procedure", name) for rows in (across, up))
        xs, ys = own_x["value"].to_numpy(), own_y["value"].to_numpy()
        colour, marker = style.line_style(i)["color"], style.MARKERS[i % len(style.MARKERS)]
        x_error, y_error = (2 * np.nan_to_num(own["mc_error"]) for own in (own_x, own_y))
        ax.errorbar(xs, ys, y_error, x_error, fmt="none", color=colour, lw=0.8)
        for k in range(1, len(xs)):
            ax.plot(xs[[0, k]], ys[[0, k]], ":", color=colour, lw=0.8)
            ax.plot(xs[k], ys[k], marker, color=colour, mfc="white", ms=7)
            ax.annotate(str(k), (xs[k], ys[k]), (5, 4), textcoords="offset points", fontsize=8)
        ax.plot(xs[0], ys[0], marker, color=colour, ms=7, label=capital(name), clip_on=False)
    for k, trial in enumerate(across["trial"].unique()[1:], start=1):
        ax.plot([], [], " ", label=f"{k}: {trial}")
    title = f"{found.stock_name}: simulated futures"
    ax.update_datalim([(0, 0)])
    return style.finish(ax, found.marks, capital(METRICS[x]), capital(METRICS[y]), title)


@style.styled
def trajectories(
    found: Performance, quantity: str = "status", trial: str = BASE, *, ax: Axes | None = None
) -> np.ndarray:
    """A panel for each procedure: the median over the replicates, in the band that holds 90%.

    `quantity` is `status`, `spawning_biomass`, `catch` or `fishing_mortality`.
    """
    table = rows_where(rows_where(found.trajectories, "quantity", quantity), "trial", trial)
    names = table["procedure"].unique()
    panels = style.panels(ax, len(names), columns=3, height=2.6)
    for i, (panel, name) in enumerate(zip(panels, names, strict=True)):
        own = rows_where(table, "procedure", name)
        style.band(panel, own["year"], own["median"], own["lower"], own["upper"], None, i)
        for k, level in enumerate(("target", "limit") if quantity == "status" else ()):
            style.level(panel, found.settings[level], capital(level), k)
        panel.set_ylim(0, 1.05 * table["upper"].max() or 1)
        first = panel.get_position().x0 == panels[0].get_position().x0
        style.label(
            panel, "Year", _AXES[quantity].format(**found.settings) if first else "", capital(name)
        )
        style.whole_numbers(panel.xaxis, 4)
    style.legend(panels)
    title = f"{found.stock_name}: simulated futures" + f' in the trial "{trial}"' * (trial != BASE)
    style.stamp(panels, found.marks, title)
    return panels
