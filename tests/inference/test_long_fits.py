"""Saved progress, the time limit, the time left, and adding draws."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from scipy import stats

import stock_models as sm
from stock_models.inference.nuts import progress
from stock_models.inference.nuts.chains import Chains, OutOfTimeError
from stock_models.inference.sampling import extend


def curved(mean=0.0):
    """It needs every device: a spline, partial centring and rejection."""
    with pm.Model() as model:
        x = pm.Normal("x", mean)
        pm.Normal("y", pt.exp(x / 2), 0.1)
        effects = pm.Normal("effects", 0, pm.HalfNormal("sd"), shape=2)
        pm.Normal("seen", effects, 1, observed=[0.3, -1])
        pm.Potential("limit_by_rejection", -1e12 * pt.maximum(x - 2, 0) ** 2)
    return model


@pytest.fixture(scope="module")
def unbroken():
    return sm.sample(curved(), seed=3)


def stop_after(monkeypatch, blocks, error):
    """Returns the list of the blocks that were drawn, and not read from saved progress."""
    made, run = [], Chains._run

    def counted(self, count, tuned, number):
        made.extend([count] * (number == 0))
        if len(made) > blocks and (error is KeyboardInterrupt or self.runner.deadline < np.inf):
            raise error
        return run(self, count, tuned, number)

    monkeypatch.setattr(Chains, "_run", counted)
    return made


def test_an_interrupted_fit_resumes_with_the_same_draws(unbroken, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        stop_after(patch, 30, KeyboardInterrupt)
        with pytest.raises(KeyboardInterrupt):
            sm.sample(curved(), seed=3, checkpoint=tmp_path, cores=1)
    saved = sorted(tmp_path.glob("*.npz"), key=lambda file: file.stat().st_mtime)
    assert len(saved) == 30
    saved[-1].write_bytes(saved[-1].read_bytes()[:500])
    made = stop_after(monkeypatch, np.inf, None)
    idata, diagnostics = sm.sample(curved(), checkpoint=tmp_path, resume=True, cores=2)
    xr.testing.assert_identical(idata, unbroken[0])
    assert diagnostics == unbroken[1]
    assert len(made) == len(list(tmp_path.glob("*.npz"))) - 29

    for model, seed, words in [(curved(), 4, "with seed 3"), (curved(0.5), 3, "other data")]:
        with pytest.raises(sm.InputError, match=words):
            sm.sample(model, seed, checkpoint=tmp_path, resume=True)
    with pytest.raises(sm.InputError, match="holds no saved progress"):
        sm.sample(curved(), checkpoint=tmp_path / "other", resume=True)


@pytest.mark.parametrize(("blocks", "draws"), [(6, 40), (22, 400)])
def test_the_time_limit_gives_what_there_is(monkeypatch, blocks, draws):
    stop_after(monkeypatch, blocks, OutOfTimeError)
    idata, diagnostics = sm.sample(curved(), seed=3, max_time=1000, cores=1)
    assert diagnostics.timed_out
    assert not diagnostics.converged
    assert "The time limit stopped the chains" in diagnostics.problems[-1]
    assert diagnostics.draws == draws
    assert idata["posterior"]["x"].max() < 2.0001


def test_a_limit_that_has_already_passed_still_gives_a_marked_result():
    diagnostics = sm.sample(curved(), seed=3, max_time=1e-6)[1]
    assert (diagnostics.timed_out, diagnostics.converged, diagnostics.draws) == (True, False, 40)


def test_a_saved_fit_is_extended_with_draws_of_the_same_posterior(unbroken, tmp_path):
    unbroken[0].to_netcdf(tmp_path / "draws.nc", engine="h5netcdf")
    saved = xr.load_datatree(tmp_path / "draws.nc", engine="h5netcdf")
    longer, _ = extend(curved(), saved, 500)
    idata, diagnostics = extend(curved(), longer, 500)
    assert diagnostics.converged
    assert diagnostics.draws == 8000
    assert idata["log_likelihood"].sizes["draw"] == idata["sample_stats"].attrs["draws"] == 2000
    old, new = np.split(idata["posterior"]["x"].values, 2, axis=1)
    np.testing.assert_array_equal(old, unbroken[0]["posterior"]["x"])
    assert stats.kstest(new.ravel(), stats.truncnorm(-np.inf, 2).cdf).statistic < 0.035
    assert len(np.unique(new)) > 3500

    with pytest.raises(sm.InputError, match="of another model"):
        extend(curved(0.5), saved)
    with pytest.raises(sm.InputError, match="do not record where their chains stopped"):
        extend(curved(), saved.drop_nodes("sampler"))


def test_a_log_file_is_told_the_time_left(monkeypatch, capsys):
    clock = [0.0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: clock[0])
    with progress.Progress(True) as shown:
        shown.stage("Sampling", 4000)
        shown.advance(1000, timed=False)
        for clock[0] in (1.0, 10.0, 11.0):
            shown.advance(50)
    assert capsys.readouterr().err == "Sampling: about 5 minutes left.\n"
