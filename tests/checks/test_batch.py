import subprocess
import sys
import time

import pandas as pd
import pytest

from stock_models import checks
from stock_models.errors import InputError
from stock_models.inference.batch import Batch, Task
from tests.checks import tasks
from tests.conftest import ROOT


def squares(stock, log, count):
    return [Task(str(i), tasks.logged, stock, {"log": str(log), "number": i}) for i in range(count)]


def test_finished_runs_are_not_repeated_and_damaged_ones_are(stock, tmp_path, capsys):
    log, batch = tmp_path / "log", Batch(folder=tmp_path, workers=1, progress=True)
    batch.run(squares(stock, log, 2))
    assert [run["square"] for run in batch.run(squares(stock, log, 4))] == [0, 1, 4, 9]
    assert log.read_text().split() == ["0", "1", "2", "3"]
    assert "2 of 4 runs are already done" in capsys.readouterr().err
    next(tmp_path.glob("runs/*/run.json")).write_text("{")
    batch.run(squares(stock, log, 4))
    assert len(log.read_text().split()) == 5


def test_a_changed_stock_is_run_again(stock, tmp_path):
    log, batch = tmp_path / "log", Batch(folder=tmp_path, workers=1)
    for variant in (stock, stock.with_priors(steepness=0.7), stock):
        batch.run(squares(variant, log, 1))
    assert log.read_text().split() == ["0", "0"]


def test_a_failed_run_loses_no_other_and_is_not_kept(stock, tmp_path):
    runs = Batch(folder=tmp_path, workers=1).run(
        [Task("bad", tasks.failing, stock), *squares(stock, tmp_path / "log", 2)]
    )
    assert runs[0] == {"status": "FAILED", "message": "ZeroDivisionError: no fish"}
    assert runs[2]["square"] == 1
    assert len(list(tmp_path.glob("runs/*"))) == 2


@pytest.mark.parametrize(
    "options", [{"workers": 0}, {"method": "mcmc"}, {"draws": 100}, {"starts": 0}, {"seed": -1}]
)
def test_bad_options_are_refused(stock, options):
    with pytest.raises(InputError, match=next(iter(options))):
        checks.retro(stock, **options)


# It has no `if __name__ == "__main__"`, as users' scripts have none.
SCRIPT = """
import sys
sys.path.insert(0, {root!r})
from stock_models import checks
from stock_models.inference.batch import Batch, Task
from tests.checks.tasks import logged
arguments = [dict(log="log", number=i, wait_for="go" if i > 2 else None) for i in range(6)]
tasks = [Task("run", logged, checks.example_stock(), given) for given in arguments]
print(sum(run["square"] for run in Batch(folder=".", workers=int(sys.argv[1])).run(tasks)))
"""


@pytest.mark.slow
def test_a_killed_batch_resumes(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT.format(root=str(ROOT)))
    command = [sys.executable, "script.py"]
    with subprocess.Popen([*command, "2"], cwd=tmp_path, stdout=subprocess.PIPE) as first:
        while len(list(tmp_path.glob("runs/*/run.json"))) < 3:
            assert first.poll() is None
            time.sleep(0.1)
        first.kill()
        first.communicate(timeout=120)  # the pipe closes only once the workers have gone too
    (tmp_path / "go").touch()
    (tmp_path / "log").unlink()
    second = subprocess.run([*command, "1"], cwd=tmp_path, capture_output=True, text=True)
    assert second.stdout.strip() == "55"
    assert (tmp_path / "log").read_text().split() == ["3", "4", "5"]


@pytest.mark.slow
def test_a_dying_process_fails_its_own_run_only(stock, tmp_path):
    runs = Batch(workers=2).run(
        [Task("fatal", tasks.dying, stock), *squares(stock, tmp_path / "log", 2)]
    )
    assert [run["status"] for run in runs] == ["FAILED", "converged", "converged"]


@pytest.mark.slow
def test_dask_survives_a_lost_worker_and_agrees_with_local_runs(stock, tmp_path):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path),
    )
    with cluster, distributed.Client(cluster) as client:
        fatal = Task("fatal", tasks.dying, stock, {"only_once": str(tmp_path / "died")})
        runs = Batch(client=client).run([fatal, *squares(stock, tmp_path / "log", 4)])
        remote = checks.retro(stock, 3, client=cluster.scheduler_address, seed=4)
    assert runs[0]["message"] == "second try"
    assert [run["square"] for run in runs[1:]] == [0, 1, 4, 9]
    for workers in (1, 2):
        local = checks.retro(stock, 3, workers=workers, seed=4)
        pd.testing.assert_frame_equal(remote.tables["series"], local.tables["series"], rtol=1e-6)
