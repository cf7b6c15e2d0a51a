"""Which figures and tables a report holds, and in what order."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from stock_models import checks, management
from stock_models.inference.results import Fit, Optimum, Result
from stock_models.inference.tables import spawning_label
from stock_models.management.results import RECORD
from stock_models.report import basis, differences, plots, readable, sections, status, summary
from stock_models.report.check_contents import check_items
from stock_models.report.estimates import advice_of, fleets_with, yearly
from stock_models.report.items import Bullets, Item, Note, Plot, Section, Table, number
from stock_models.report.plots import compositions, inputs, life_history, posterior, series
from stock_models.spec.management import ADVISED, Management
from stock_models.wording import fleet_title

_PRIORS_A_FIGURE = 20  # a printed page's worth


def _of(fleet: str) -> str:
    return f" ({fleet_title(fleet)})"


class Contents:
    """A report's headline figures and sections. `problems` gathers what was left out, and why."""

    def __init__(self, result: Result, folder: Path | None) -> None:
        self._saved = self.result = result
        self.stock, self.folder = result.stock, folder
        self.problems: list[str] = []
        self.advice = None if result.unbounded else self._tried("the catch advice", self._advice)
        if self.advice and self.advice.management != (self.stock.management or Management()):
            # `advise` was given other settings, whose target and limit then hold throughout.
            self._change(management=self.advice.management)
        published = self._tried("the comparison", lambda: differences.reference(self.result))
        if published != self.stock.about.published:
            self._change(about=self.stock.about.replace(published=published))
        self.checks = self._tried("the checks", self._saved_checks) or []
        self.cards = [
            status.status_card(self.result),
            status.advice_card(self.result, self.advice),
            *([differences.card(self.result, published, self.advice)] if published else []),
            basis.trust_card(result),
        ]

    def _tried[T](self, what: str, make: Callable[[], T]) -> T | None:
        try:
            return make()
        except Exception as error:  # the fit itself stands
            self.problems.append(basis.failure(what, error))
            return None

    def _change(self, **settings: Any) -> None:
        self.stock = self.stock.model_copy(update=settings)
        self.result = replace(self.result, stock=self.stock)

    def _saved_checks(self) -> list[checks.Check]:
        found = checks.load_checks(self.folder) if self.folder else []
        self.problems += [
            f"Left out of this report: the check `{check.name}`, which was made from another fit "
            "or with other settings. Run it again."
            for check in found
            if not check.belongs_to(self._saved)
        ]
        return [check for check in found if check.belongs_to(self._saved)]

    def _advice(self) -> Any:
        if self.folder is not None:
            if saved := management.load_advice(self.folder, self.result):
                return saved
            if (self.folder / RECORD).exists():
                self.problems.append(
                    "Left out of this report: the advice saved in its folder, which comes from "
                    "another fit. Run `advise` to replace it."
                )
        return advice_of(self.result)

    def sections(self) -> list[Section]:
        parts: dict[str, Callable[[], Iterator[Item]]] = {
            "Executive summary": self._summary,
            "Status through time": self._status,
            "Projections and reference points": self._catch_advice,
            "Data": self._data,
            "Biology and selectivity": self._biology,
            "Priors and parameters": self._parameters,
            "Fits to the data": self._fits,
            "Population": self._population,
            "Diagnostics": self._diagnostics,
            "Checks": self._checks,
        }
        found = {title: Section(title) for title in parts}
        added = [(x.TITLE, partial(x.items, self._saved, self.folder)) for x in sections.modules()]
        for title, items in [*parts.items(), *added]:
            section = found.setdefault(title, Section(title))
            try:
                section.items.extend(items())
            except Exception as error:  # what came before it is kept
                self.problems.append(basis.failure(f"the rest of '{section.title}'", error))
                section.items.append(Note(self.problems[-1], warning=True))
        return [section for section in found.values() if section.items]

    def _plot(self, plot: Any, caption: str, *arguments: Any, **options: Any) -> Plot:
        name = "_".join([plot.__name__, *arguments])
        return Plot(name, caption, partial(plot, self.result, *arguments, **options))

    def _series(self, plot: Any, caption: str) -> Plot:
        years, (values, _, _) = yearly(self.result, plot.__name__)
        places = {"starts": 0, "is highest": values.argmax(), "is lowest": values.argmin()}
        course = [f"{verb} at {number(values[i])} in {years[i]}" for verb, i in places.items()]
        shows = f"It {', '.join(course)} and ends at {number(values[-1])} in {years[-1]}."
        return Plot(plot.__name__, caption, partial(plot, self.result), shows)

    def _summary(self) -> Iterator[Item]:
        bridge = next((check for check in self.checks if check.kind == "bridge"), None)
        return summary.items(self.result, self.advice, bridge)

    def _status(self) -> Iterator[Item]:
        spawning = spawning_label(self.stock)
        yield self._series(plots.spawning_biomass, f"{spawning} by year.")
        yield self._series(plots.depletion, f"{spawning} as a fraction of its unfished level.")
        caption = "Fishing intensity: the share of lifetime spawning that fishing removes."
        yield self._plot(plots.fishing_intensity, caption)
        caption = (
            "Fishing against depletion, with a point for each year. Above 1, fishing is heavier "
            "than the reference rate."
        )
        yield self._plot(plots.phase, caption)

    def _catch_advice(self) -> Iterator[Item]:
        if (advice := self.advice) is None:
            return
        if advice.notes:
            yield Bullets(advice.notes)
        tables = advice.tables
        if "projection" in tables:
            # The advised catch is the rule's median, and scenario 2 is the rule.
            names = [x for x in tables["projection"]["scenario"].unique() if x != ADVISED]
            names = names[1:] if "scenario_2" in names and not advice.given_rule else names
            for quantity in ("catch", "depletion"):
                caption = f"Projected {quantity} under the harvest rule."
                yield self._plot(plots.projection, caption, quantity, advice=advice)
        if "risk" in tables and isinstance(self.result, Fit):
            yield self._plot(
                plots.risk,
                "The risks in each year, if the advised catches are taken.",
                advice=advice,
            )
        if "decision_table" in tables:
            caption = (
                "Depletion under the same catches, if the stock is in a low, middle or high state."
            )
            yield self._plot(plots.decision_table, caption, advice=advice)
        yield self._plot(
            plots.yield_curve,
            "The catch that could be taken year after year with the stock held at each level.",
        )
        caption = "The latest size of the stock, beside its reference levels."
        yield self._plot(plots.reference_points, caption, advice=advice)
        if "past_limits" in tables:
            yield self._plot(
                plots.past_limits,
                "Past catch limits, and the fish that were killed in those years.",
                advice=advice,
            )
        if "projection" in tables and names[1:]:
            for quantity in ("catch", "depletion"):
                caption = f"Projected {quantity} in each scenario."
                plot = partial(plots.projection, self.result, quantity, advice, names)
                yield Plot(f"scenarios_{quantity}", caption, plot)
        yield from readable.advice_tables(self.stock, advice)

    def _data(self) -> Iterator[Item]:
        if self.stock.about.source:
            yield Note(f"Source: {self.stock.about.source.rstrip('.')}.")
        caption = (
            "The years of each kind of data. A larger circle is a larger catch, a larger sample "
            "or a more precise index."
        )
        yield self._plot(plots.data_coverage, caption)
        for unit in inputs.catch_units(self.stock):
            yield self._plot(plots.catch, f"Each fleet's catch, in {unit}.", unit)
        yield readable.data(self.stock)
        yield readable.catches(self.stock)

    def _biology(self) -> Iterator[Item]:
        stock = self.stock
        yield Note(basis.structure(stock))
        if stock.growth:
            yield self._plot(plots.growth, "Mean length at age. The band holds 95% of the fish.")
            yield self._plot(plots.age_length_key, "The lengths of fish of each age.")
        yield self._plot(plots.weight, "The mean weight of a fish.")
        if stock.maturity and not stock.yearly_weights:
            yield self._plot(plots.maturity, "The share of females that are mature.")
        yield self._plot(
            plots.fecundity,
            "What an average female of each age adds to spawning, allowing for maturity.",
        )
        if stock.mortality_at_age:
            yield self._plot(plots.natural_mortality, "Natural mortality at age.")
        if stock.ageing_errors:
            yield self._plot(plots.ageing_error, "The spread of the ages read for each true age.")
        if any(fleet.length_selectivity for fleet in stock.fleets):
            yield self._plot(plots.selectivity, "Selectivity at length.", "length")
        caption = "Selectivity at age, with the effect of any selectivity at length."
        yield self._plot(plots.selectivity, caption, "age")
        for fleet in life_history.varying_fleets(stock):
            yield self._plot(plots.selectivity_by_year, f"Selectivity by year{_of(fleet)}.", fleet)

    def _parameters(self) -> Iterator[Item]:
        names = list(posterior.scalars(self.stock))
        caption = "Each parameter's prior and estimate."
        if isinstance(self.result, Fit):
            caption = (
                "Each parameter's prior and posterior. Where the two are alike, the data have "
                "said little."
            )
        for i in range(0, len(names), _PRIORS_A_FIGURE):
            yield self._plot(plots.priors, caption, names=names[i : i + _PRIORS_A_FIGURE])
        tables = [readable.stated_parameters(self.stock, x) for x in (True, False)]
        tables = [readable.parameters(self.result), readable.added_terms(self.result), *tables]
        yield from (table for table in tables if len(table.data))

    def _fits(self) -> Iterator[Item]:
        having = partial(fleets_with, self.stock)
        for fleet in having("index"):
            yield self._plot(plots.index_fit, f"The fit to the index{_of(fleet)}.", fleet)
            yield self._plot(plots.index_residuals, f"Residuals of the index{_of(fleet)}.", fleet)
        for fleet in having("discards"):
            yield self._plot(plots.discard_fit, f"The fit to the discards{_of(fleet)}.", fleet)
        for kind, plot, what in [
            ("mean_sizes", plots.mean_size_fit, ""),
            ("sizes_at_age", plots.size_at_age_fit, " at age"),
        ]:
            for fleet in having(kind):
                rows: Any = self.stock.fleet(fleet).rows(kind)
                for size in sorted({row.measures for row in rows if row.used}):
                    yield self._plot(
                        plot, f"The fit to mean {size}{what}{_of(fleet)}.", fleet, size
                    )
        for kind in compositions.AXES:
            for fleet in having(kind):
                yield from self._compositions(fleet, kind)
        yield from self._residual_tables()

    def _compositions(self, fleet: str, kind: str) -> Iterator[Item]:
        of = f"{kind}{_of(fleet)}"
        weighed = getattr(self.stock.fleet(fleet), kind).emphasis > 0
        yield self._plot(
            plots.pooled_composition,
            f"Observed and expected {of}, all years together.",
            fleet,
            kind,
        )
        yield self._plot(
            plots.composition_mean,
            f"The mean of the observed and expected {of} in each year.",
            fleet,
            kind,
        )
        if any(row.sex == "both" for row in getattr(self.stock.fleet(fleet), kind).fitted):
            yield self._plot(plots.sex_ratio, f"The share of females among the {of}.", fleet, kind)
        caption = f"Observed and expected {of} by year; n is the sample size after weighting."
        yield self._plot(plots.composition_fit, caption, fleet, kind)
        if weighed:
            caption = (
                f"Residuals of the {of}. A filled circle means that more fish were observed than "
                "expected."
            )
            yield self._plot(plots.composition_residuals, caption, fleet, kind)

    def _residual_tables(self) -> Iterator[Item]:
        kinds = ("index", "lengths", "ages", "discards", "mean_sizes", "sizes_at_age")
        if not any(fleets_with(self.stock, kind) for kind in kinds):
            yield Note("The model was fitted to no data but the catches.")
        elif len(runs := compositions.residuals(self.result).tables.get("runs", ())):
            yield readable.runs_tests(runs)

    def _population(self) -> Iterator[Item]:
        yield self._series(plots.total_biomass, "Biomass of all ages.")
        rates = (
            "mid-year harvest rates"
            if self.stock.catch_equation == "pope"
            else "rates of fishing mortality"
        )
        yield self._series(
            plots.fishing_mortality,
            f"The sum of the fleets' {rates} on the fish that each selects most.",
        )
        yield self._series(plots.recruitment, f"Recruits at age {self.stock.ages[0]}.")
        if self.stock.recruitment.estimated_years:
            yield self._plot(
                plots.recruitment_deviations,
                "How far each year's recruitment is from what is expected, on the log scale.",
            )
            if series.has_ramp(self.result):
                caption = (
                    "The share of the lognormal bias correction that is applied in each year, and "
                    "the share that the standard errors of the deviations imply."
                )
                yield self._plot(plots.bias_correction, caption)
        yield self._plot(plots.stock_recruit, "Recruits against the stock that spawned them.")
        yield self._plot(plots.numbers_at_age, "Numbers at age. Strong cohorts run as diagonals.")
        if series.hidden_share(self.result) > 0.1:
            caption = "The share of the spawning stock that the fisheries do not select."
            yield self._plot(plots.unavailable_spawning, caption)
        yield readable.series(self.result)

    def _diagnostics(self) -> Iterator[Item]:
        result = self.result
        yield Note(basis.convergence(result), warning=not result.converged)
        if isinstance(result, Optimum):
            rows = [(*key, value) for key, value in result.by_fleet.items() if value]
            rows.append(("total", "", result.likelihoods["total"]))
            table = pd.DataFrame(rows, columns=["component", "fleet", "neg_log_likelihood"])
            yield self._plot(
                plots.likelihoods,
                (
                    "The parts of the negative log-likelihood, which the search makes as small as "
                    "it can."
                ),
            )
            yield Table("likelihoods", "Negative log-likelihoods, on SS3's scale.", table)
            return
        yield self._plot(
            plots.traces,
            (
                "The draws of each chain in order, with the chains set end to end. They should "
                "look alike and show no trend."
            ),
        )
        yield self._plot(
            plots.ranks,
            "Where each chain's draws rank among all the draws. The bars should be about level.",
        )
        if posterior.scalars(self.stock):
            yield self._plot(plots.pairs, "Draws of the most correlated pairs of parameters.")

    def _checks(self) -> Iterator[Item]:
        for check in self.checks:
            if check.kind != "bridge" or not self.stock.about.published:
                yield from check_items(check)
