"""A bridge's table, figure and main finding."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from stock_models.checks import Check
from stock_models.report import plots
from stock_models.report.items import Item, Note, Plot, Table
from stock_models.report.plots.bridging import column_labels
from stock_models.wording import number


def bridge_table(check: Check) -> Table:
    shown = check.table.rename(columns={"step": "Step"} | column_labels(check))
    caption = "The bridge to this fit. Each step keeps the changes above it."
    return Table("bridge", caption, check.mark(check.table), shown)


def largest_step(check: Check) -> list[str]:
    """Which step moves the advice most; or the status, where there is no advice."""
    table = check.table
    column = "abc" if table["abc"].notna().sum() > 1 else "depletion"
    if (changes := table[column].diff().abs()).isna().all():
        return []
    at = int(np.nanargmax(changes))
    before, after = (number(table[column].iloc[i]) for i in (at - 1, at))
    what, unit = ("advice", " t") if column == "abc" else ("depletion", "")
    return [
        f'The step "{table["step"].iloc[at]}" moves the {what} most: from {before}{unit} to '
        f"{after}{unit}."
    ]


def bridge_items(bridge: Check) -> Iterator[Item]:
    yield from (Note(text, warning=True) for text in bridge.warnings)
    yield Note(" ".join(["The bridge below makes one change at a time.", *largest_step(bridge)]))
    caption = (
        "Status and advice at each step of the bridge. The dashes mark the first step's value."
    )
    yield Plot("bridge", caption, partial(plots.bridge, bridge))
    yield bridge_table(bridge)
