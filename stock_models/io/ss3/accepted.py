"""The status and advice that SS3 left in a folder, to be shown beside ours."""

from pathlib import Path

from stock_models.errors import InputError
from stock_models.io.ss3.files.folder import find
from stock_models.io.ss3.results import REPORTS, read_report
from stock_models.spec.settings import PublishedAdvice, PublishedStatus
from stock_models.spec.stock import Stock


def with_ss3_results(stock: Stock, folder: Path) -> Stock:
    """The stock with the folder's own results as `about.published`, or as it is if there are none.

    Depletion is spawning biomass over its virgin level, whatever basis the starter file chooses.
    """
    try:
        path = find(folder, *REPORTS)
        derived = read_report(path)[1] if path else {}
    except InputError:  # the comparison with SS3 warns of a report that cannot be read
        return stock
    after = stock.years[1] + 1
    # A summary written without a Hessian has zeros in place of these.
    year = next((y for y in (after, after - 1) if derived.get(f"SSB_{y}", 0) > 0), None)
    if year is None or derived.get("SSB_Virgin", 0) <= 0:
        return stock
    advice = [
        PublishedAdvice(year=y, ofl=derived[f"OFLCatch_{y}"], catch=max(catch, 0))
        for y in range(after, after + (stock.management.years if stock.management else 0))
        if derived.get(f"OFLCatch_{y}", 0) > 0
        and (catch := derived.get(f"ForeCatch_{y}")) is not None
    ]
    biomass = derived[f"SSB_{year}"]
    published = PublishedStatus(
        year=year,
        depletion=biomass / derived["SSB_Virgin"],
        spawning_biomass=biomass,
        advice=tuple(advice),
        origin="ss3",
    )
    return stock.replace(about=stock.about.replace(published=published))
