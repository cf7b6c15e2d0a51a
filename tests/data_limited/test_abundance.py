import numpy as np
import pandas as pd
import pytest

import priors
from stock_models.data_limited import CatchRate, Count, read_abundance, weigh_abundance
from stock_models.errors import InputError
from stock_models.inference.evaluation import evaluate
from stock_models.io.loading import load
from stock_models.report.plots import methods, style
from tests.data_limited.simulated import LENGTHS, SHORT, key, mean_length, small_stock

DIVE = Count(name="dive", value=1500, sd=150, years=(2003, 2006), coverage=0.5)


def test_a_count_expects_the_fish_of_its_sizes_in_its_share_of_the_stock():
    unfished = small_stock([1e-9] * 10).with_priors(log_r0=np.log(1000))
    joined = DIVE.replace(lengths=(30, 50), min_age=3).added_to(unfished)
    ages = np.arange(3, 400)
    seen = key(mean_length(np.minimum(ages, 20) + 0.5)) @ ((LENGTHS > 30) & (LENGTHS < 50))
    expected = 0.5 * 1000 * np.exp(-0.25 * (ages - 0.5)) @ seen
    assert evaluate(joined).expected["dive.index"] == pytest.approx([expected], rel=1e-5)
    assert joined.fleet("dive").index.periods[0].years == (2003, 2004, 2005, 2006)


def test_a_precise_count_surprises_the_posterior_and_then_moves_it(tmp_path):
    fit = small_stock().with_priors(log_r0=priors.normal(7.5, 0.2)).fit(1, **SHORT)
    found = weigh_abundance(fit, DIVE, 1, **SHORT)
    expected = found.tables["expected"].set_index("fit")
    assert expected.loc["without", "percentile"] < 0.025
    assert "outside the 95%" in found.warnings[-1]
    assert 1500 < expected.loc["with", "median"] < 0.6 * expected.loc["without", "median"]
    change = found.tables["change"].set_index(["quantity", "fit"])["median"]
    assert change["depletion", "with"] < change["depletion", "without"]
    rates = pd.DataFrame({"year": [2002, 2006, 2010], "cpue": [3, 2, 1], "cv": 0.1})
    rate = CatchRate(name="logbook", observations=rates, selectivity="fishery")
    trend = weigh_abundance(fit, rate, 1, **SHORT)
    assert trend.refit.draws("log_r0").mean() < fit.draws("log_r0").mean()
    with style.offscreen():
        rows = methods.abundance(found).get_yticklabels()
        assert methods.abundance(trend).get_xlabel() == "Year"
    assert rows[0].get_text() == "Counted"
    found.save(tmp_path)
    assert "SIMULATED DATA" in (tmp_path / "change.csv").read_text()


def test_quillback_s_estimates_are_the_report_s():
    stock, found = load("quillback-or"), read_abundance("quillback-or")
    assert (found["rov"].value, found["rov"].coverage.limits[1]) == (136.828, 0.748)
    rows = found["hook_and_line"].added_to(stock).fleet("hook_and_line").index.observations
    assert (len(rows), rows[2].value) == (9, pytest.approx(51 / 97, abs=1e-4))


def test_bad_estimates_are_placed(tmp_path):
    path = tmp_path / "abundance.toml"
    path.write_text(
        '[[counts]]\nname = "a"\nvalue = 1\nsd = 1\nyears = [2001, 2002]\ncoverage = 75\n'
    )
    with pytest.raises(InputError, match=r"line 6.*within 0 and 1"):
        read_abundance(tmp_path)
    with pytest.raises(InputError, match="within the stock's years, 2001-2010"):
        DIVE.replace(years=(1990, 2003)).added_to(small_stock())
    with pytest.raises(InputError, match="already has a fleet"):
        DIVE.replace(name="fishery").added_to(small_stock())
