"""The executive summary: the accepted assessment, and fits that cannot give advice."""

from dataclasses import replace

import numpy as np
import pytest

import stock_models as sm
from stock_models.checks.accepted import published
from stock_models.cli.summaries import show_fit
from stock_models.inference.added_terms import AddedTerm
from stock_models.inference.bounds.unbounded import Unbounded
from stock_models.report import plots
from stock_models.report.html import write_report
from stock_models.report.tables import summary_tables
from tests.published import printed
from tests.report.reading import Page, decoded, read, svg_text

ACCEPTED = {
    "year": 2020,
    "depletion": 0.01,
    "spawning_biomass": 77,
    "advice": [{"year": 2021, "ofl": 12.5, "abc": 10}],
    "parameters": [{"name": "natural_mortality", "value": 0.1}],
}


def changed(fit, changes):
    return replace(fit, stock=fit.stock.with_changes(changes))


def opening(result, folder):
    assert write_report(result, folder / "report.html", folder) == []
    return read(folder / "report.html").text.split("Figure 1.")[0]


def test_the_accepted_values_stand_beside_ours_after_saving(short_fit, tmp_path, one_figure):
    changed(short_fit, {"about.published": ACCEPTED}).save(tmp_path)
    top = opening(sm.load_result(tmp_path), tmp_path)
    depletion = np.median(short_fit.draws("depletion")[:, -2])
    abc = short_fit.project().query("quantity == 'abc' and year == 2021")["median"].item()
    assert f"puts the stock at 1% of unfished in 2020, and this fit at {depletion:.0%}" in top
    assert f"Its ABC for 2021 is 10.0 t, and this fit's is {abc:.0f} t" in top
    assert f"{abc / 10:.1f} times as much" in top
    assert "Its status lies outside this fit's interval." in top
    assert "Higher mortality means" in top
    assert "Published assessment" in svg_text(
        decoded(read(tmp_path / "report.html").tags["img"][0]["src"])
    )


@pytest.mark.parametrize(
    ("quantity", "point"),
    [("depletion", [2020, 0.01]), ("catch", [2021, 10]), ("ofl", [2021, 12.5])],
)
def test_projections_show_the_accepted_values(short_fit, quantity, point):
    ax = plots.projection(
        changed(short_fit, {"about.published": ACCEPTED}), quantity, short_fit.project()
    )
    (line,) = (x for x in ax.lines if x.get_label() == "Published assessment")
    assert line.get_xydata().tolist() == [point]


def test_with_no_accepted_assessment_the_optimum_stands_in(reported, awkward_optimum):
    top = read(reported / "report.html").text.split("Figure 1.")[0]
    depletion = awkward_optimum.estimates["depletion"][-1]
    catch = awkward_optimum.project().query("quantity == 'catch'")["median"].iloc[0]
    assert (
        f"The maximum-likelihood fit puts the stock at {depletion:.0%} of unfished in 2021" in top
    )
    assert f"Its advised catch for 2021 is {catch:.0f} t" in top


def test_an_ss3_folder_brings_its_own_results(reference):
    """By hand from its ss_summary.sso, whose own ratio is to the biomass at MSY."""
    found = sm.load(reference / "ss3" / "Simple").about.published
    assert (found.origin, found.year) == ("ss3", 2002)
    assert found.depletion == pytest.approx(5632.59 / 49766.2)
    assert (found.advice[0].year, found.advice[0].ofl, found.advice[0].catch) == (
        2002,
        1397.51,
        167.969,
    )


@pytest.mark.parametrize("name", ["copper-wa", "quillback-or"])
def test_a_built_in_stocks_accepted_advice_is_the_printed_one(reference, name):
    table = printed(reference, name.replace("-", "_"), "result_projection").set_index("year")
    advice = sm.load(name).about.published.advice
    assert [row.year for row in advice] == [2023, 2024]
    for row in advice:
        theirs = table.loc[row.year]
        allowed = theirs.get("acl_t", theirs["abc_t"])
        assert (row.ofl, row.abc, row.allowed) == (theirs["ofl_t"], theirs["abc_t"], allowed)


def test_a_built_in_stock_that_was_saved_without_its_accepted_advice_gains_it():
    stock = sm.load("ai-cod").with_changes({"about.published": {"year": 2018, "depletion": 0.408}})
    assert published(stock).advice[-1].abc == 20331


def test_an_unbounded_stock_headlines_its_lower_bound_and_no_catch(
    short_fit, tmp_path, one_figure, capsys
):
    bound = Unbounded(
        explanation="A limit sets the size.",
        year=2021,
        unit="t",
        spawning_biomass=111.0,
        depletion=0.21,
        optimum_spawning_biomass=222.0,
        optimum_depletion=0.33,
    )
    fit = replace(changed(short_fit, {"about.published": ACCEPTED}), unbounded=bound)
    advice = fit.advise()
    advice.save(tmp_path)
    top = opening(fit, tmp_path)
    assert "At least 21% of unfished" in top
    assert "The best fit to them is at 33%." in top
    show_fit(fit, advice)
    median = f"{np.median(fit.draws('depletion')[:, -1]):.0%} of"
    whole = read(tmp_path / "report.html").text
    for text in (whole, capsys.readouterr().out, Page(fit._repr_html_()).text):
        assert "NO UPPER BOUND ON STOCK SIZE" in text
        assert bound.headline in text
        assert "harvest rule gives" not in text
        assert median not in text
    assert "Projections under" not in whole
    assert list(summary_tables(fit, advice=advice)) == ["recent_years", "notes"]


def test_input_warnings_and_added_terms_are_shown(short_fit, tmp_path, one_figure):
    fit = changed(
        short_fit, {"about.input_warnings": ["Is `<log_sd>` meant?"], "about.published": ACCEPTED}
    )
    fit = replace(fit, added_terms=(AddedTerm("<b>tags", "potential"),))
    top = opening(fit, tmp_path)
    assert (
        top.index("Check the input") < top.index("Is <log_sd> meant?") < top.index("Stock status")
    )
    assert "<b>tags" in top
    assert "The terms added to the model" in read(tmp_path / "report.html").text
    for shown in (fit, fit.stock):
        assert "Is <log_sd> meant?" in Page(shown._repr_html_()).text


def test_the_terminal_shows_medians_as_the_report_does(short_fit, capsys):
    show_fit(short_fit)
    median, lower, upper = np.percentile(
        short_fit.draws("spawning_biomass")[:, -1], [50, 2.5, 97.5]
    )
    assert f"{median:,.0f} ({lower:,.0f}-{upper:,.0f})" in capsys.readouterr().out
