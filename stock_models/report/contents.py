"""Which figures and tables a report holds, and in what order."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from stock_models import checks, management
from stock_models.inference.results import Fit, Result
from stock_models.management.results import RECORD
from stock_models.report import (
    advice_text,
    basis,
    closed_loop,
    differences,
    plots,
    readable,
    state_space,
    status,
    summary,
)
from stock_models.report.check_contents import check_items
from stock_models.report.estimates import advice_of
from stock_models.report.evidence import Evidence
from stock_models.report.items import Bullets, Item, Note, Plot, Section
from stock_models.spec.management import ADVISED, Management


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
            advice_text.advice_card(self.result, self.advice),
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

    def _advice(self) -> management.Advice:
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
        evidence = Evidence(self.result)
        parts: dict[str, Callable[[], Iterator[Item]]] = {
            "Executive summary": self._summary,
            "Status through time": evidence.status,
            "Areas": evidence.areas,
            "Projections and reference points": self._catch_advice,
            "Data": evidence.data,
            "Biology and selectivity": evidence.biology,
            "Priors and parameters": evidence.parameters,
            "Fits to the data": evidence.fits,
            "Population": evidence.population,
            "Diagnostics": evidence.diagnostics,
            "Checks": self._checks,
            "Management procedures": partial(closed_loop.items, self._saved, self.folder),
        }
        found = [Section(title) for title in parts]
        for section, items in zip(found, parts.values(), strict=True):
            try:
                section.items.extend(items())
            except Exception as error:  # what came before it is kept
                self.problems.append(basis.failure(f"the rest of '{section.title}'", error))
                section.items.append(Note(self.problems[-1], warning=True))
        return [section for section in found if section.items]

    def _summary(self) -> Iterator[Item]:
        bridge = next((check for check in self.checks if check.kind == "bridge"), None)
        return summary.items(self.result, self.advice, bridge)

    def _catch_advice(self) -> Iterator[Item]:
        if (advice := self.advice) is None:
            return
        figure = partial(Plot.of, self.result)
        if advice.notes:
            yield Bullets(advice.notes)
        tables = advice.tables
        if "catch_options" in tables:
            yield from state_space.projection_items(self.result, advice)
            yield from readable.advice_tables(self.stock, advice)
            return
        if "projection" in tables:
            # The advised catch is the rule's median, and scenario 2 is the rule.
            names = [x for x in tables["projection"]["scenario"].unique() if x != ADVISED]
            names = names[1:] if "scenario_2" in names and not advice.given_rule else names
            for quantity in ("catch", "depletion"):
                caption = f"Projected {quantity} under the harvest rule."
                yield figure(plots.projection, caption, quantity, advice=advice)
        if "risk" in tables and isinstance(self.result, Fit):
            caption = "The risks in each year, if the advised catches are taken."
            yield figure(plots.risk, caption, advice=advice)
        if "decision_table" in tables:
            caption = (
                "Depletion under the same catches, if the stock is in a low, middle or high state."
            )
            yield figure(plots.decision_table, caption, advice=advice)
        yield figure(
            plots.yield_curve,
            "The catch that could be taken year after year with the stock held at each level.",
        )
        caption = "The latest size of the stock, beside its reference levels."
        yield figure(plots.reference_points, caption, advice=advice)
        if "past_limits" in tables:
            caption = "Past catch limits, and the fish that were killed in those years."
            yield figure(plots.past_limits, caption, advice=advice)
        if "projection" in tables and names[1:]:
            for quantity in ("catch", "depletion"):
                caption = (
                    f"Projected {quantity} under other ways of fishing the stock, for comparison "
                    "with the advice. The legend says how each scenario fishes."
                )
                plot = partial(plots.projection, self.result, quantity, advice, names)
                yield Plot(f"scenarios_{quantity}", caption, plot)
        yield from readable.advice_tables(self.stock, advice)

    def _checks(self) -> Iterator[Item]:
        for check in self.checks:
            if check.kind != "bridge" or not self.stock.about.published:
                yield from check_items(check)
