"""The bridge from an accepted assessment to a fit."""

from typing import Any

import numpy as np

from stock_models.checks import Check
from stock_models.report.plots import style
from stock_models.report.plots.reruns import table_of
from stock_models.wording import number


def column_labels(check: Check) -> dict[str, str]:
    summary = check.summary
    limit = "ABC" if summary["advice_quantity"] == "abc" else "Advised catch"
    return {
        "depletion": f"Depletion in {summary['depletion_year']}",
        "abc": f"{limit} for {summary['advice_year']} (t)",
    }


@style.styled
def bridge(check: Check, *, ax: style.Panels = None) -> np.ndarray:
    """Depletion and advice at each step from the accepted assessment, whose value is the dashes.

    Args:
        check: What `checks.bridge` returns.
        ax: An axes for each of the two panels, or one to divide.
    """
    table, steps = table_of(check, ("bridge",)), np.arange(len(check.table))
    labels = {name: x for name, x in column_labels(check).items() if table[name].notna().any()}
    panels = style.panels(ax, len(labels), 2, 0.6 + 0.36 * len(table), style.WIDE)
    for i, (panel, (name, label)) in enumerate(zip(panels, labels.items(), strict=True)):
        values = table[name].to_numpy()
        panel.plot(values, steps, "o-", color=style.BLUE, lw=1)
        if np.isfinite(values[0]):
            style.level(panel, values[0], upright=True)
        for value, step in zip(values, steps, strict=True):
            box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
            place: Any = {"textcoords": "offset points", "va": "center", "bbox": box}
            panel.annotate(number(value), (value, step), (7, 0), fontsize=8.5, **place)
        style.name_rows(panel, [""] * len(table) if i else list(table["step"]), 2.8)
        panel.set_xlim(0, 1.3 * np.nanmax(values) or 1)
        style.label(panel, label, "")
        panel.locator_params(axis="x", nbins=4)
    return style.finish_panels(panels, check)
