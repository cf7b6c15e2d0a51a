"""The figures and tables of a fit: its data, biology, parameters, history and diagnostics."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import pandas as pd

from stock_models.inference.results import Fit, Optimum, Result
from stock_models.inference.tables import spawning_label
from stock_models.io.summary import data_kind
from stock_models.report import basis, ices, parameters, plots, readable, state_space
from stock_models.report.estimates import fleets_with, predictions, yearly
from stock_models.report.items import Item, Note, Plot, Table
from stock_models.report.plots import compositions, fleet_curves, inputs, posterior, series
from stock_models.wording import fleet_title, kind_title, number

_PRIORS_A_FIGURE = 20  # a printed page's worth
_KEY = "Points are observed, and lines are expected."


def _of(fleet: str) -> str:
    return f" ({fleet_title(fleet)})"


class Evidence:
    """Each public method yields one section's items."""

    def __init__(self, result: Result) -> None:
        self.result, self.stock, self.plot = result, result.stock, partial(Plot.of, result)

    def _series(self, plot: Callable[..., Any], caption: str) -> Plot:
        years, (values, _, _) = yearly(self.result, plot.__name__)
        places = {"starts": 0, "is highest": values.argmax(), "is lowest": values.argmin()}
        course = [f"{verb} at {number(values[i])} in {years[i]}" for verb, i in places.items()]
        shows = f"It {', '.join(course)} and ends at {number(values[-1])} in {years[-1]}."
        return Plot(plot.__name__, caption, partial(plot, self.result), shows)

    def status(self) -> Iterator[Item]:
        if ices.applies(self.stock):
            yield from state_space.status_items(self.result)
            return
        spawning = spawning_label(self.stock)
        yield self._series(plots.spawning_biomass, f"{spawning} by year.")
        yield self._series(plots.depletion, f"{spawning} as a fraction of its unfished level.")
        caption = "Fishing intensity: the share of a fish's lifetime spawning that fishing removes."
        yield self.plot(plots.fishing_intensity, caption)
        caption = (
            "The stock's path, with a point for each year. Further left, the stock is smaller. "
            "Above 1, fishing is heavier than the reference rate."
        )
        yield self.plot(plots.phase, caption)

    def areas(self) -> Iterator[Item]:
        if not self.stock.areas[1:]:
            return
        spawning = spawning_label(self.stock)
        for quantity, caption in {
            "spawning_biomass": f"{spawning} in each area.",
            "depletion": f"{spawning} in each area, as a fraction of that area's unfished level.",
            "recruitment": "The recruits that settle in each area.",
            "fishing_mortality": "Fishing in each area, added over the fleets that fish there.",
        }.items():
            yield self.plot(plots.by_area, caption, quantity)
        if any(move.source != move.destination for move in self.stock.movement):
            yield self.plot(
                plots.movement, "The share of an area's fish that move to another, by age."
            )
        yield readable.series(self.result, by_area=True)

    def data(self) -> Iterator[Item]:
        if self.stock.about.source:
            yield Note(f"Source: {self.stock.about.source.rstrip('.')}.")
        caption = (
            "The years of each kind of data. A larger circle is a larger catch, a larger sample "
            "or a more precise index."
        )
        yield self.plot(plots.data_coverage, caption)
        for unit in inputs.catch_units(self.stock):
            how = "by weight" if unit == "weight" else "in numbers of fish"
            yield self.plot(plots.catch, f"Each fleet's catch, {how}.", unit)
            if len({x.season for own in self.stock.fisheries for x in own.catch if x.catch}) > 1:
                yield self.plot(plots.catch, f"Each season's catch, {how}.", unit, "season")
        yield readable.data(self.stock)
        yield readable.catches(self.stock)

    def biology(self) -> Iterator[Item]:
        stock = self.stock
        yield Note(basis.structure(stock))
        if stock.growth:
            yield self.plot(plots.growth, "Mean length at age. The band holds 95% of the fish.")
            yield self.plot(plots.age_length_key, "The lengths of fish of each age.")
        yield self.plot(plots.weight, "The mean weight of a fish.")
        if stock.maturity and not stock.yearly_weights:
            yield self.plot(plots.maturity, "The share of females that are mature.")
        whose = "fish" if not stock.male and stock.fraction_female.value == 1 else "female"
        caption = f"What an average {whose} of each age adds to spawning. Immature ones add none."
        yield self.plot(plots.fecundity, caption)
        if stock.sex_change:
            caption = "The share that changes sex at each age, and the share that is then female."
            yield self.plot(plots.sex_change, caption)
        if stock.mortality_at_age:
            yield self.plot(plots.natural_mortality, "Natural mortality at age.")
        if stock.ageing_errors:
            yield self.plot(
                plots.ageing_error,
                "Ageing error: how far the age read from a fish is from its true age.",
            )
        if any(fleet.length_selectivity for fleet in stock.fleets):
            yield self.plot(plots.selectivity, "Selectivity at length.", "length")
        caption = "Selectivity at age."
        if any(fleet.length_selectivity for fleet in stock.fleets):
            caption = "Selectivity at age, which allows for the lengths of the fish of each age."
        yield self.plot(plots.selectivity, caption, "age")
        for fleet in fleet_curves.varying_fleets(stock):
            yield self.plot(plots.selectivity_by_year, f"Selectivity by year{_of(fleet)}.", fleet)

    def parameters(self) -> Iterator[Item]:
        names = list(posterior.scalars(self.stock))
        caption = "Each parameter's prior, which the search counts as a penalty, and its estimate."
        if isinstance(self.result, Fit):
            caption = (
                "Each parameter's prior and posterior. Where the two are alike, the data have "
                "said little."
            )
        for i in range(0, len(names), _PRIORS_A_FIGURE):
            yield self.plot(plots.priors, caption, names=names[i : i + _PRIORS_A_FIGURE])
        tables = [parameters.estimates(self.result), readable.added_terms(self.result)]
        tables += [parameters.priors(self.stock), parameters.fixed(self.stock)]
        yield from (table for table in tables if len(table.data))

    def fits(self) -> Iterator[Item]:
        having = partial(fleets_with, self.stock)
        for fleet in having("index"):
            yield self.plot(plots.index_fit, f"The fit to the index{_of(fleet)}.", fleet)
            yield self.plot(plots.index_residuals, f"Residuals of the index{_of(fleet)}.", fleet)
        for fleet in having("discards"):
            what = data_kind(self.stock.fleet(fleet), "discards")
            yield self.plot(plots.discard_fit, f"The fit to the {what}{_of(fleet)}.", fleet)
        for kind, plot, what in [
            ("mean_sizes", plots.mean_size_fit, ""),
            ("sizes_at_age", plots.size_at_age_fit, " at age"),
        ]:
            for fleet in having(kind):
                rows: Any = self.stock.fleet(fleet).rows(kind)
                for size in sorted({row.measures for row in rows if row.used}):
                    yield self.plot(plot, f"The fit to mean {size}{what}{_of(fleet)}.", fleet, size)
        for kind in compositions.kinds(self.stock):
            for fleet in having(kind):
                yield from self._compositions(fleet, kind)
        for fleet in having("morphs"):
            caption = f"Each growth pattern's share of the samples{_of(fleet)}. {_KEY}"
            yield self.plot(plots.growth_pattern_fit, caption, fleet)
        yield from self._tags()
        yield from state_space.fit_items(self.result)
        yield from self._residual_tables()

    def _compositions(self, fleet: str, kind: str) -> Iterator[Item]:
        data = self.stock.fleet(fleet).data(kind)
        of = f"{compositions.measure(self.stock, fleet, kind)}s"
        of += f" in the {kind_title(kind)}" * kind.startswith("sizes") + _of(fleet)
        yield self.plot(
            plots.pooled_composition,
            f"Observed and expected {of}, all years together.",
            fleet,
            kind,
        )
        yield self.plot(
            plots.composition_mean,
            f"The mean of the observed and expected {of} in each year.",
            fleet,
            kind,
        )
        if any(row.sex == "both" for row in data.fitted):
            yield self.plot(
                plots.sex_ratio, f"The share of females in the samples of {of}.", fleet, kind
            )
        caption = f"Observed and expected {of} by year. In the fit, a sample counts as n fish."
        yield self.plot(plots.composition_fit, caption, fleet, kind)
        if data.emphasis > 0:
            caption = (
                f"Residuals of the {of}. A filled circle means that more fish were observed than "
                "expected."
            )
            yield self.plot(plots.composition_residuals, caption, fleet, kind)

    def _tags(self) -> Iterator[Item]:
        held = predictions(self.result) if self.stock.tags else {}
        if "tag_recaptures" in held:
            what = "Observed and expected recaptures of tagged fish"
            yield self.plot(plots.tag_recaptures, f"{what}, by when they were caught.", "year")
            pooled = getattr(self.stock.tags, "last_period", None) is not None
            caption = (
                f"{what}, by time since release." + " The last bar holds all later ones." * pooled
            )
            yield self.plot(plots.tag_recaptures, caption, "period")
            if held["tag_recaptures"].emphasis:
                caption = "Residuals of the recaptures. A filled circle is more tags than expected."
                yield self.plot(plots.tag_residuals, caption)
        if "tag_fleets" in held:
            yield self.plot(plots.tag_fleets, f"Each fleet's share of the recaptures. {_KEY}")

    def _residual_tables(self) -> Iterator[Item]:
        if not (
            self.stock.tags
            or any(fleets_with(self.stock, x) for _, x in self.stock.data_sets.values())
        ):
            yield Note(
                "The only data are the catches, which are taken as exact. There is no fit to show."
            )
        elif len(runs := compositions.residuals(self.result).tables.get("runs", ())):
            yield readable.runs_tests(self.stock, runs)

    def population(self) -> Iterator[Item]:
        yield self._series(plots.total_biomass, "Biomass of all ages.")
        pope = self.stock.catch_equation == "pope"
        rate = "The mid-year harvest rate" if pope else "The rate of fishing mortality (F)"
        added = ", added over the fleets" * (len(self.stock.fisheries) > 1)
        if self.stock.areas[1:]:
            added += " of all the areas. The fish in any one area meet a lower rate" * bool(added)
        yield self._series(plots.fishing_mortality, f"{rate} on the most selected fish{added}.")
        yield self._series(plots.recruitment, f"Recruits at age {self.stock.ages[0]}.")
        if self.stock.recruitment.estimated_years and not self.stock.numbers_are_states:
            yield self.plot(
                plots.recruitment_deviations,
                "How far each year's recruitment is from what is expected, on the log scale.",
            )
            if series.has_ramp(self.result):
                caption = (
                    "The share of the bias correction that is applied to each year's recruitment "
                    "(lines), and the share that the data call for (points). They should be close."
                )
                yield self.plot(plots.bias_correction, caption)
        yield self.plot(plots.stock_recruit, "Recruits against the stock that spawned them.")
        cohorts = " A strong year class shows as a dark diagonal." * bool(
            self.stock.recruitment.estimated_years
        )
        yield self.plot(
            plots.numbers_at_age, f"Numbers at age, relative to that age's mean.{cohorts}"
        )
        if series.hidden_share(self.result) > 0.1:
            caption = (
                "The share of the spawning stock that is sheltered from fishing, because the "
                f"fleets do not fully select its ages{' or areas' * bool(self.stock.areas[1:])}."
            )
            yield self.plot(plots.unavailable_spawning, caption)
        yield from state_space.process_items(self.result)
        yield readable.series(self.result)

    def diagnostics(self) -> Iterator[Item]:
        result = self.result
        text = " ".join([*basis.sampler_notes(result), basis.convergence(result)])
        yield Note(text, warning=not result.converged)
        if isinstance(result, Optimum):
            rows = [(*key, value) for key, value in result.by_fleet.items() if value]
            rows.append(("total", "", result.likelihoods["total"]))
            table = pd.DataFrame(rows, columns=["component", "fleet", "neg_log_likelihood"])
            caption = "The parts of the negative log-likelihood, which the search minimises."
            yield self.plot(plots.likelihoods, caption)
            caption = (
                "The parts of the negative log-likelihood. Besides each kind of data, there are "
                "penalties for priors, for deviations, and for nearing a bound (soft bounds). "
                "Constant terms are left out, so that the values can be compared with SS3's."
            )
            yield Table("likelihoods", caption, table)
            return
        if not basis.drawn_independently(result):
            caption = "Each chain's draws in order. The chains should look alike, with no trend."
            yield self.plot(plots.traces, caption)
            caption = (
                "All the draws are ranked from lowest to highest, and the bars count each chain's "
                "draws by rank. If the chains agree, the bars are about level."
            )
            yield self.plot(plots.ranks, caption)
        if posterior.scalars(self.stock):
            yield self.plot(plots.pairs, "Draws of the most correlated pairs of parameters.")
