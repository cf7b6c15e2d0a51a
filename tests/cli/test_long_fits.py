import numpy as np
import pytest

import stock_models as sm
from stock_models.cli import main
from stock_models.inference.nuts.checkpoint import Checkpoint

pytestmark = pytest.mark.slow
SHORT = ["--draws", "40", "--tune", "60", "--chains", "2", "--no-report", "--quiet"]


def run(folder, *flags):
    return main(["fit", "ai-cod", "--priors", "published", "--out", str(folder), *SHORT, *flags])


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    run(folder := tmp_path_factory.mktemp("unbroken"), "--seed", "7")
    assert not (folder / ".progress").exists()
    return sm.load_result(folder)


def test_an_interrupted_fit_resumes_to_the_same_draws(unbroken, tmp_path, monkeypatch, capsys):
    recall = Checkpoint.recall

    def interrupt(checkpoint, *arguments):
        if list(tmp_path.glob(".progress/step-*")):
            raise KeyboardInterrupt
        return recall(checkpoint, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(Checkpoint, "recall", interrupt)
        assert run(tmp_path, "--seed", "7") == 130
    assert "`--resume`" in capsys.readouterr().err
    assert run(tmp_path, "--resume") == 3
    assert sm.load_result(tmp_path).identity == unbroken.identity


def test_a_time_limit_ends_with_a_marked_fit_that_can_go_on(tmp_path, capsys):
    assert run(tmp_path, "--max-time", "0.01") == 3
    assert "The time limit was reached" in capsys.readouterr().err
    assert "NOT CONVERGED" in sm.load_result(tmp_path).marks
    assert (tmp_path / ".progress").is_dir()


def test_a_reopened_fit_gains_draws_and_keeps_its_own(unbroken):
    before, after = (fit.idata["posterior"]["log_r0"] for fit in (unbroken, unbroken.extend(20)))
    assert (before.shape, after.shape) == ((2, 40), (2, 60))
    np.testing.assert_array_equal(after[:, :40], before)
