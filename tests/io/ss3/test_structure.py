"""Seasons, areas, growth patterns, platoons and sex change, beside SS3's answers."""

import pytest

from stock_models.errors import InputError
from stock_models.inference.evaluation import evaluate
from stock_models.inference.ss3_comparison import compare_with_ss3
from stock_models.io.ss3 import read_ss3, read_ss3_results
from stock_models.io.stock_toml import read_stock, write_stock
from tests.io.ss3 import variants_structure as divided
from tests.io.ss3.generated import index_rows, line, lines, short, write
from tests.io.ss3.record_answers import recorded
from tests.io.ss3.test_agreement import recorded_values
from tests.io.ss3.variants import index, weights_at_age
from tests.model.objectives import evaluated_both_ways

# SS3's total negative log-likelihood.
FOLDERS = {
    "platoons": 1223.37,
    "three_area_nomove": 7832.53,
    "two_morph_seas_areas": 3007.73,
    "Simple_with_DM_sizefreq": 12448.5,
    "tagging_mirrored_sel": 1051.46,
}
QUICK = {"movement by season, with initial F", "sex change and movement", "quarters as years"}
QUICK |= {"growth patterns in their own areas", "F parameters by season"}


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=[pytest.mark.slow] * (n not in QUICK)) for n in divided.STRUCTURE],
)
def test_each_option_gives_ss3s_answer(tmp_path, name):
    total, biomass = map(float, recorded()[name])
    stock = read_ss3(write(tmp_path / "ss3", **divided.STRUCTURE[name]))
    ours = (evaluated_both_ways if name in QUICK else evaluate)(stock, recorded_values(stock, 2001))
    assert ours.likelihoods["total"] == pytest.approx(total, abs=0.005, rel=1e-5)
    assert ours.quantities["spawning_biomass"][-2] == pytest.approx(biomass, rel=3e-5)
    assert read_stock(write_stock(stock, tmp_path / "converted")).to_dict() == stock.to_dict()


@pytest.mark.parametrize(("name", "total"), FOLDERS.items())
def test_the_reference_folders_agree(reference, name, total):
    comparison = compare_with_ss3(reference / "ss3_structured" / name)
    assert comparison.likelihoods["total"].ss3 == total
    assert list(comparison.spawning_biomass) == comparison.results.stock.year_list
    assert comparison.warnings == []


@pytest.mark.slow
@pytest.mark.parametrize(("name", "total"), FOLDERS.items())
def test_mle_reaches_ss3s_optimum_from_a_jittered_start(reference, tmp_path, name, total):
    """It runs on the converted folder, which must be the same stock."""
    stock = read_ss3_results(reference / "ss3_structured" / name).stock
    converted = read_stock(write_stock(stock, tmp_path))
    assert converted.to_dict() == stock.to_dict()
    optimum = converted.mle(seed=1, starts=1, jitter=0.1, jitter_all=True, errors=False)
    assert optimum.likelihoods["total"] <= total + 0.01


SEASONAL_K = {"seasonal": "0 0 0 0 0 0 0 0 0 1\n" + short(-0.6) + short(0.3)}


@pytest.mark.parametrize(
    ("changes", "feature"),
    [
        ({"settlement": "1 1 1 2"}, "line 3: settlement at age 2 or more"),
        ({"settlement": "1 14 1 0"}, "after the year's last month"),
        (
            divided.areas(distribution="2 1 2 1", shares=lines(0, 0, 0, 0)),
            "interactions in the distribution of recruits",
        ),
        (
            divided.areas(distribution="4 1 1 0", settlement="1 1 2 0\n", sex_change_and_shares=""),
            "recruits that settle outside the first area",
        ),
        (
            divided.quarters(spawning_month=4, settlement="1 4 1 0")
            | index(33, index=index_rows(3, 2, 3000, [2001])),
            "index unit 33 of survey in a season before spawning",
        ),
        (
            divided.seasons(4, 8, **SEASONAL_K, **divided.GROWTH_BLOCKS),
            "time-varying growth with seasonal K",
        ),
        (divided.SHORT_YEARS | {"settlement": "1 1.3 1 0"}, "settlement after the first month"),
        (
            divided.moving(first_age=0, settlement="1 2 1 0\n1 2 2 0\n", spawning_month=8),
            "movement at age 0 of recruits that settle in the next year's first season",
        ),
        (divided.SHORT_YEARS | divided.GROWTH_BLOCKS, "or with seasons as years"),
        (weights_at_age(2) | {"structure": "1 3 0.7 -1 0 0"}, "platoons beside empirical weights"),
        (
            divided.areas(biology_variation=short(5) * 2)
            | divided.sex_change(curve=line(7, block=(1, 2)) + lines(2.5, 0.4, 0, 0)),
            "time-varying sex change with method 2 or 3",
        ),
        (
            divided.patterns(sexes=1, more_males=""),
            "one sex with a fraction female that differs by growth pattern",
        ),
    ],
)
def test_what_we_do_not_reproduce_is_refused_by_name(tmp_path, changes, feature):
    with pytest.raises(InputError, match=f"(?s)not supported.*{feature}"):
        read_ss3(write(tmp_path, **changes))


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"seasons": "2 3 4"}, "data.ss, line 2: the months of the seasons must"),
        (
            divided.areas(fleets="1 -1 1 1 0 trawl\n1 -1 3 2 0 hook\n3 1 1 1 0 survey"),
            "data.ss, line 5: the area of a fleet must be from 1 to 2, not 3",
        ),
        (divided.moving(season=2), "line 6: the season of a move must be from 1 to 1, not 2"),
        (divided.sex_change(sexes=1), "hermaphroditism needs two sexes"),
        (divided.sex_change(season=3), "control.ss, line 16: .*the stock's last season is 1"),
        (
            divided.quarters(spawning_month=5, settlement="1 6 1 0"),
            "control.ss, line 3: .*cannot follow spawning in the same season",
        ),
        (
            divided.seasons(6, 6) | weights_at_age(2),
            "wtatage.ss: there is no row for fleet 0 and sex 1 in 2001. SS3 needs one in season 2",
        ),
    ],
)
def test_a_fault_in_the_structure_is_located(tmp_path, changes, fault):
    with pytest.raises(InputError, match=fault):
        read_ss3(write(tmp_path, **changes))
