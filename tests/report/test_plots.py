from dataclasses import replace

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.text import Text

import priors
from stock_models import InputError, checks, load
from stock_models.report import plots
from stock_models.report.estimates import quantity_label


def line(ax, label):
    return next(x for x in ax.lines if x.get_label().startswith(label))


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text)]


def test_a_series_is_the_median_in_the_equal_tailed_interval(short_fit):
    ax = plots.spawning_biomass(short_fit, probability=0.8)
    lower, median, upper = np.percentile(short_fit.draws("spawning_biomass"), [10, 50, 90], axis=0)
    assert list(ax.lines[0].get_xdata()) == list(range(2006, 2022))
    np.testing.assert_allclose(ax.lines[0].get_ydata(), median)
    x, y = ax.collections[0].get_paths()[0].vertices.T
    np.testing.assert_allclose([y[x == 2015].min(), y[x == 2015].max()], [lower[9], upper[9]])
    assert (ax.get_ylabel(), ax.get_ylim()[0]) == ("Spawning biomass (t)", 0)


def test_an_optimum_has_a_lognormal_interval(awkward_optimum):
    x, y = plots.depletion(awkward_optimum).collections[0].get_paths()[0].vertices.T
    value = awkward_optimum.estimates["depletion"][-1]
    cv = awkward_optimum.standard_errors["depletion"][-1] / value
    assert y[x == 2021].max() == pytest.approx(value * np.exp(1.959964 * cv))


def test_depletion_has_the_rules_target_and_limit(short_fit):
    ax = plots.depletion(short_fit)
    assert [line(ax, name).get_ydata()[0] for name in ("Target", "Limit")] == [0.5, 0.25]


def test_biology_follows_its_closed_forms(awkward_stock):
    ages, lengths = plots.growth(awkward_stock).lines[0].get_data()
    np.testing.assert_allclose(lengths, 70 * (1 - np.exp(-0.3 * (np.array(ages) + 0.3))))
    lengths, weights = plots.weight(awkward_stock).lines[0].get_data()
    np.testing.assert_allclose(weights, 1e-5 * lengths**3)
    ages, selected = line(plots.selectivity(awkward_stock), "Île").get_data()
    np.testing.assert_allclose(selected, 1 / (1 + np.exp(-2 * (ages - 1.5))), rtol=1e-4)


def test_recruits_are_set_against_their_parents(awkward_optimum):
    ax, estimates = plots.stock_recruit(awkward_optimum), awkward_optimum.estimates
    first = ax.collections[-1].get_offsets()[0]
    assert list(first) == [estimates["spawning_biomass"][0], estimates["recruitment"][1]]
    at_a_fifth = np.interp(0.2 * estimates["unfished_spawning_biomass"], *ax.lines[0].get_data())
    assert at_a_fifth / estimates["unfished_recruitment"] == pytest.approx(0.8, abs=0.002)


@pytest.mark.parametrize(
    ("curve", "settings", "share"),
    [
        ("ricker", {"steepness": 1.5}, 0.2 * np.exp(1.2)),
        ("hockey_stick", {"steepness": 0.4, "curve_shape": 0.1}, 0.55),
        ("flat_top_beverton_holt", {"steepness": 0.6}, 0.6),
        ("shepherd", {"steepness": 0.3, "curve_shape": 2}, 0.8),
        ("ricker_power", {"steepness": 0.9, "curve_shape": 1.5}, 0.9),
        ("survivorship", {"steepness": 0.5, "curve_shape": 2}, None),
    ],
)
def test_every_stock_recruit_curve_is_drawn(awkward_optimum, curve, settings, share):
    """`share` is that of unfished recruitment at a fifth of unfished spawning, by hand."""
    unfished = awkward_optimum.estimates["unfished_spawning_biomass"]
    recruits = awkward_optimum.estimates["unfished_recruitment"]
    if share is None:  # its spawning output counts young, so must outnumber the recruits
        settings, unfished = settings | {"weight.coefficient": 1e-3}, 100 * unfished
        share = 0.2 * (unfished / recruits) ** (0.5 * (1 - 0.2**2))
    stock = awkward_optimum.stock.with_changes({"curve": curve, **settings})
    x, y = plots.stock_recruit(replace(awkward_optimum, stock=stock)).lines[0].get_data()
    assert np.interp(0.2 * unfished, x, y) / recruits == pytest.approx(share, rel=0.002)


def test_index_bars_are_the_stated_errors(short_fit):
    ax = plots.index_fit(short_fit)
    value = short_fit.stock.fleets[1].index.observations[0].value
    (_, low), (_, high) = ax.collections[-1].get_segments()[0]
    np.testing.assert_allclose([low, high], value * np.exp([-0.294, 0.294]), rtol=1e-4)


def test_pooled_proportions_are_the_samples(short_fit):
    counts = np.sum([sample.values for sample in short_fit.stock.fleets[0].lengths.samples], axis=0)
    drawn = plots.pooled_composition(short_fit, "$x_1$").patches[0].get_data()
    np.testing.assert_allclose(drawn.values, counts / counts.sum())
    assert list(drawn.edges) == [20, 30, 40, 50, 60, 70]


def test_a_prior_cut_by_bounds_still_has_unit_area(awkward_stock):
    cut = {"prior": priors.normal(0.3, 0.1), "bounds": [0.3, 0.9]}
    stock = awkward_stock.with_changes({"natural_mortality": cut})
    x, density = plots.priors(stock, "natural_mortality")[0].lines[0].get_data()
    assert x.min() > 0.3
    assert np.trapezoid(density, x) == pytest.approx(0.98, abs=0.01)


def test_axes_that_are_given_are_used_and_matplotlib_is_left_alone(short_fit):
    before = dict(mpl.rcParams)
    figure, (left, right) = pyplot.subplots(1, 2)
    assert plots.recruitment(short_fit, ax=left) is left
    divided = plots.traces(short_fit, ["log_r0", "natural_mortality"], ax=right)
    assert [panel.figure for panel in divided] == [figure, figure]
    assert dict(mpl.rcParams) == before


def test_a_comparison_marks_only_the_fit_that_failed(short_fit, awkward_optimum, layout_faults):
    published = pd.DataFrame({"year": [2011, 2010], "spawning_biomass": [900, 5000]})
    ax = plots.compare({"short": short_fit, "_mle": awkward_optimum, "$a$": published})
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == ["short [NOT CONVERGED]", "_mle", "$a$"]
    assert "SIMULATED DATA" in texts(ax.figure)
    assert list(line(ax, "$a$").get_ydata()) == [5000, 900]
    assert ax.get_ylim()[1] > 5000
    assert layout_faults(ax.figure) == []


def test_fits_in_different_units_share_no_axis(short_fit):
    in_eggs = replace(short_fit, stock=short_fit.stock.with_changes({"spawning_unit": "eggs"}))
    with pytest.raises(InputError, match=r"Spawning biomass \(t\) and Spawning output \(eggs\)"):
        plots.compare({"a": short_fit, "b": in_eggs})


def test_printed_data_are_marked_and_long_names_fit(layout_faults):
    name = "The hook-and-line fishery of the northern district, with its charter boats"
    stock = load("quillback-or")
    stock = stock.with_changes(
        {"name": name, f"{stock.fleets[0].name}.name": name, "management": None}
    )
    for plot in (plots.catch, plots.data_coverage, plots.selectivity):
        figure = plot(stock).figure
        assert "PRINTED DATA ONLY" in texts(figure)
        assert layout_faults(figure) == []


@pytest.mark.parametrize(
    ("plot", "arguments", "message"),
    [
        (plots.index_fit, ["trawl"], "Valid names: Île d'Yeu"),
        (plots.discard_fit, [], "no discards data were fitted"),
        (plots.composition_fit, [None, "age"], "Did you mean 'ages'"),
        (plots.priors, ["logr0"], "Did you mean 'log_r0'"),
        (plots.selectivity, ["length"], "has no selectivity by length"),
        (plots.depletion, [95], "between 0 and 1"),
        (plots.traces, [], "needs the draws of a posterior"),
        (plots.profile, [], "must be a check of kind profile"),
    ],
)
def test_a_wrong_request_is_explained(awkward_optimum, plot, arguments, message):
    with pytest.raises(InputError, match=message):
        plot(awkward_optimum, *arguments)


def test_a_rerun_that_did_not_converge_is_labelled():
    rows = {"name": ["base", "odd"], "status": ["converged", "NOT CONVERGED"], "year": 2020}
    series = pd.DataFrame(rows).assign(quantity="depletion", unit="", estimate=1, lower=0, upper=2)
    check = checks.Check(
        kind="sensitivities", name="s", summary={}, tables={"main": series, "series": series}
    )
    assert "odd [NOT CONVERGED]" in texts(plots.sensitivities(check).figure)


@pytest.mark.parametrize(
    ("quantity", "unit", "label"),
    [
        ("spawning_biomass_msy", "eggs", "Spawning output at MSY (eggs)"),
        ("f_spr", "per year", "F at the SPR target (per year)"),
        ("msy", "t", "MSY (t)"),
        ("b40", "t", "B40% (t)"),
        ("f_35", "", "F35%"),
        ("below_target", "", "Below target"),
        ("spawning_biomass", "eggs (SS3's unit)", "Spawning output (egg units)"),
    ],
)
def test_quantities_are_named_in_words(quantity, unit, label):
    assert quantity_label(quantity, unit) == label
