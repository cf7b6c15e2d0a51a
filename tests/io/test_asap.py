"""ASAP 3's files."""

import numpy as np
import pytest

import stock_models as sm
from stock_models.errors import InputError
from stock_models.io.stock_toml import write_stock

FILES = ["ex1_SNEMAYT.dat", "ex5_summerflounder.dat", "BASE_3.DAT"]


@pytest.mark.parametrize("name", FILES)
def test_a_converted_file_reads_back_equal(reference, name, tmp_path):
    stock = sm.load(reference / "asap" / name)
    assert sm.load(write_stock(stock, tmp_path)) == stock


def test_the_data_are_as_the_file_has_them(reference):
    stock = sm.load(reference / "asap" / FILES[0])
    fishery, spring, _ = stock.fleets
    assert (stock.years, stock.mean_f_ages, stock.spawning_timing) == ((1973, 2016), (5, 6), 0.4167)
    assert (fishery.catch[0].catch, fishery.ages.samples[0].size) == (14549, 100)
    assert fishery.catch[0].sd == pytest.approx(np.sqrt(np.log(1 + 0.1**2)))
    assert (spring.name, spring.timing, spring.index.measures) == ("NEFSC_Spring", 0.25, "numbers")


@pytest.mark.parametrize(
    ("heading", "new", "message"),
    [
        ("# Fecundity option", "1", "fecundity option 1"),
        ("# Fleet-1 Discards Data", "0 0 0 0 0 0 5", "discards or releases of fleet1"),
        ("# Index Age comp. units", "1 2", "age compositions of NEFSC_Spring in biomass"),
        ("# Number of ages", "6.5", "line 8: the number of ages must be a whole number"),
        ("# M matrix", "0.4 0.3 0.3 0.3 0.3 O.2", "line 16: .*must be a number"),
        ("# Lambda for each index", "1 1 1", "line"),
    ],
)
def test_what_cannot_be_read_is_named(reference, tmp_path, heading, new, message):
    lines = (reference / "asap" / FILES[0]).read_text().splitlines()
    lines[[line.strip() for line in lines].index(heading) + 1] = new
    (tmp_path / "edited.dat").write_text("\n".join(lines))
    with pytest.raises(InputError, match=message):
        sm.load(tmp_path / "edited.dat")


def test_a_month_that_looks_like_a_fraction_of_the_year_is_noted(reference, tmp_path):
    text = (reference / "asap" / FILES[2]).read_text()
    (tmp_path / "edited.dat").write_text(text.replace("4.5  10  3  4.5", "4.5 0.75 3 4.5"))
    assert "month of NEFSC_Fall is below 1" in sm.load(tmp_path / "edited.dat").about.caveats[-1]


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES)
def test_mle_converges_with_random_effects_on_numbers_at_age(reference, name):
    estimate = sm.load(reference / "asap" / name).mle(seed=1)
    assert estimate.converged
    assert estimate.standard_errors["process_error.survival.sd"] > 0
