import numpy as np
import pandas as pd
import pytest
from scipy import stats

from stock_models.data_limited import smooth
from stock_models.data_limited.smoother import PROCESS_SD
from stock_models.errors import InputError
from stock_models.io.loading import load
from tests.data_limited.simulated import SHORT


def kalman(surveys, years, process_sd):
    """The Rauch-Tung-Striebel smoother's means and sds, and the log-likelihood."""
    mean, variance, log_likelihood, filtered = 0.0, 1e8, 0.0, []
    for year in years:
        if row := surveys.get(year):
            miss, total = np.log(row.value) - mean, variance + row.sd**2
            log_likelihood += stats.norm.logpdf(miss, 0, np.sqrt(total))
            mean, variance = mean + variance / total * miss, variance * row.sd**2 / total
        filtered.append((mean, variance))
        variance += process_sd**2
    smoothed = [filtered[-1]]
    for mean, variance in filtered[-2::-1]:
        gain, (later, spread) = variance / (variance + process_sd**2), smoothed[-1]
        spread = variance + gain**2 * (spread - variance - process_sd**2)
        smoothed.append((mean + gain * (later - mean), spread))
    means, variances = np.array(smoothed[::-1]).T
    return means, np.sqrt(variances), log_likelihood


@pytest.fixture(scope="module")
def cod():
    return load("ai-cod", priors="published")


def by_year(stock):
    return {row.year: row for row in stock.fleet("survey").index.observations}


def test_a_fixed_sd_gives_the_kalman_smoother(cod):
    found = smooth(cod, 1, process_sd=0.2, **SHORT)
    means, sds, _ = kalman(by_year(cod), range(1991, 2020), 0.2)
    # Log biomass is linear in the standard normals, so a regression recovers it exactly.
    noise = found.draws("standardised_steps")
    design = np.column_stack([np.ones(len(noise)), noise])
    centre, *loadings = np.linalg.lstsq(design, np.log(found.draws("biomass")))[0]
    assert centre == pytest.approx(means, abs=1e-6)
    assert np.linalg.norm(loadings, axis=0) == pytest.approx(sds, abs=1e-6)
    assert found.draws("ofl")[:, 0] == pytest.approx(0.4 * found.draws("biomass")[:, -1])
    assert found.draws("abc") == pytest.approx(0.75 * found.draws("ofl"))
    assert found.quantities["ofl"].years == (2019,)


def test_the_process_sd_has_the_kalman_filter_s_likelihood(cod):
    found = smooth(cod, 1, **SHORT)
    ours = np.concatenate(found.idata["log_likelihood"]["survey_contrasts"].to_numpy()).sum(axis=1)
    theirs = [kalman(by_year(cod), range(1991, 2019), x)[2] for x in found.draws("process_sd")[:20]]
    assert np.ptp(ours[:20] - theirs) < 1e-5
    assert found.parameters()["prior"].tolist() == [str(PROCESS_SD)]


def test_a_relative_index_gives_no_ofl_until_its_catchability_is_stated(cod):
    relative = cod.with_priors({"survey.catchability": 0.01})
    found = smooth(relative, 1, **SHORT)
    assert "ofl" not in found.quantities
    assert "--catchability" in found.warnings[-1]
    scaled = smooth(relative, 1, catchability=0.01, **SHORT)
    assert scaled.draws("ofl")[:, 0] == pytest.approx(40 * found.draws("biomass")[:, -1])


@pytest.mark.parametrize(
    ("years", "values", "message"),
    [
        ([1, 2], [5, 6], "three years"),
        ([1, 2, 2], [5, 6, 7], "year 2 is repeated"),
        ([1, 2, 3], [5, 0, 7], "column 'biomass': the value must be above 0"),
    ],
)
def test_a_bad_table_is_refused(years, values, message):
    with pytest.raises(InputError, match=message):
        smooth(pd.DataFrame({"year": years, "biomass": values, "cv": 0.2}))


def test_a_stock_with_no_survey_is_refused():
    with pytest.raises(InputError, match="copper-wa: has no lognormal index"):
        smooth(load("copper-wa"))
