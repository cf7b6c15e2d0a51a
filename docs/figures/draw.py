"""Draw the manual's figures: `python docs/figures/draw.py [NAME ...]`, by default all of them.

Cod's need the reference data, as the tests do. The fits are kept in `--results`, and a later run
draws from those that it finds there.
"""

import argparse
import os
from collections.abc import Callable
from pathlib import Path

import pandas as pd
from matplotlib import pyplot
from matplotlib.figure import Figure

import stock_models as sm
from stock_models.report.plots import style

HERE = Path(__file__).resolve().parent
REFERENCE = Path(os.environ.get("STOCK_MODELS_REFERENCE", HERE.parents[2] / "shared" / "reference"))
PRINTED = REFERENCE.parent / "published" / "ai_cod"
# The columns of the cod report's Table 5, and our likelihood components.
COMPONENTS = {
    "survey_biomass": ("index", "Survey biomass"),
    "survey_age": ("age", "Survey ages"),
    "recruitment": ("recruitment", "Recruitment"),
    "fishery_length": ("length", "Fishery lengths"),
}


def kept(folder: Path, run: Callable[[], sm.checks.Check]) -> sm.checks.Check:
    if not sm.checks.load_checks(folder):
        run().save(folder)
    return sm.checks.load_checks(folder)[0]


def published_cod() -> sm.Stock:
    return sm.load("ai-cod", data="full", priors="published")


def cod(folder: Path) -> Figure:
    if not (folder / "posterior.nc").exists():
        published_cod().fit(seed=1).save(folder)
    fit, table = sm.load_result(folder), pd.read_csv(PRINTED / "result_mcmc_series.csv")
    ax = sm.plots.compare({"Our median and 95% interval": fit})
    ends = (table[f"spawning_biomass_t_{part}"] for part in ("mean", "lower", "upper"))
    style.points(ax, table["year"], *ends, "Spies et al. (2019), Table 8", markersize=3)
    ax.set_title("Aleutian Islands Pacific cod")
    style.legend(ax)
    return ax.figure


def cod_m_profile(folder: Path) -> Figure:
    values = [x / 100 for x in range(15, 95, 5)]
    check = kept(
        folder, lambda: sm.checks.profile(published_cod(), "natural_mortality", values, starts=2)
    )
    ours = check.tables["components"].query("fleet == 'all'").sort_values("value")
    theirs = pd.read_csv(PRINTED / "result_m_profile.csv").query("0.15 <= m <= 0.9")
    panels = style.panels(None, len(COMPONENTS), 2, 2.4, 7.0)
    for panel, (column, (component, title)) in zip(panels, COMPONENTS.items(), strict=True):
        rows, change = ours[ours["component"] == component], theirs[column] - theirs[column].min()
        panel.plot(rows["value"], rows["change"], label="Ours", **style.line_style(0))
        panel.plot(theirs["m"], change, label="Spies et al. (2019), Table 5", **style.line_style(1))
        style.label(panel, "Natural mortality (per year)", "Negative log-likelihood", title)
    style.legend(panels)
    return panels[0].figure


def calibration(folder: Path) -> Figure:
    check = kept(folder, lambda: sm.checks.calibrate(sm.checks.example_stock(), 200, chains=2))
    return sm.plots.calibration(check)[0].figure


def bridge(name: str, data: str) -> Callable[[Path], Figure]:
    def draw(folder: Path) -> Figure:
        check = kept(folder, lambda: sm.checks.bridge(sm.load(name, data=data), seed=1))
        print(check.table.to_string(index=False))
        return sm.plots.bridge(check)[0].figure

    return draw


FIGURES = {
    "cod": cod,
    "cod-m-profile": cod_m_profile,
    "calibration": calibration,
    "bridge-cod": bridge("ai-cod", "printed"),
    "bridge-copper": bridge("copper-wa", "full"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(FIGURES))
    parser.add_argument("--results", type=Path, default=Path("results/figures"))
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(FIGURES):
        parser.error(f"there is no figure named {', '.join(sorted(unknown))}")
    os.environ.setdefault("STOCK_MODELS_DATA", str(REFERENCE / "archives"))
    for name in arguments.names or FIGURES:
        figure = style.styled(FIGURES[name])(arguments.results / name)
        figure.savefig(HERE / f"{name}.png", dpi=110)
        pyplot.close(figure)


if __name__ == "__main__":
    main()
