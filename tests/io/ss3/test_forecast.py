from types import SimpleNamespace

import pytest

from stock_models import management
from stock_models.cli import main
from stock_models.errors import InputError
from stock_models.io.ss3 import read_ss3
from stock_models.io.ss3.files.forecast import ForecastCatch, read_forecast
from tests.io.ss3 import generated

BENCHMARKS = "1 2 0.5 0.4\n-999 0 -4 0 0 0 0 0 1990 2050\n1\n"
FORECAST = """1 4 1
-12345
10 1 -2 0
1 1 2010 -999
-9999 0 0 0
3 0.4 -0.1 0.05
-1
2021 1
2023 0.9
-9999 0
3 3 3 7 0
2030 0 0 0 0 2 2
1 1 0.75
1 2 0.25
-9999 0 0
2 150
-9999 0
-9999 0
1 1
2 2
-9999 0
2021 0.6 0.4
-9999 0 0
-1
2021 1 2 0.1 99
2040 1 1 5 2
-9999 0 0 0 0
999
"""


def read(tmp_path, text):
    path = tmp_path / "forecast.ss"
    path.write_text(text)
    return read_forecast(tmp_path, (2001, 2020), 3)


def test_every_list_is_read(tmp_path):
    forecast = read(tmp_path, BENCHMARKS + FORECAST)
    assert forecast.benchmark_years["biology"] == (2001, 2020)
    assert forecast.benchmark_years["selectivity"] == (2016, 2020)
    assert (forecast.selectivity_years, forecast.average_selectivity) == ((2018, 2020), True)
    assert forecast.averaged_biology == {1: (2010, 2020)}
    assert (forecast.rule_bottom, forecast.rule_floor) == (0.1, 0.05)
    assert forecast.buffers == (1, 1, 0.9, 0.9)
    assert (forecast.recruitment, forecast.recruitment_multiplier) == (4, 1)
    assert (forecast.relative_f, forecast.fleet_caps) == ({(1, 1): 0.75, (1, 2): 0.25}, {2: 150})
    assert forecast.allocations == ((2021, (0.6, 0.4)),)
    assert forecast.catches == (ForecastCatch(2021, 1, 2, 0.1, 99),)
    assert forecast.place("fleet_caps").line == 19


def test_without_a_forecast_the_rest_is_not_read(tmp_path):
    assert read(tmp_path, BENCHMARKS + "0\nanything").years == 1
    assert read(tmp_path, BENCHMARKS + "-1").years == 0


FAULTS = {
    "forecast.ss, line 4: the forecast's years must be": lambda x: x.replace("4 3 1 #", "4 0 1 #"),
    "forecast.ss, line 1: .*benchmarks must be": lambda text: "7" + text[1:],
    "forecast.ss, line .*ends before": lambda text: text[:120],
    "forecast.ss, line 6: .*'none'": lambda text: text.replace("2015\n0", "2015\nnone"),
    "forecast.ss: the folder has no such file": lambda text: None,
    "forecast.ss: .*target": lambda text: "1 2 40 0.4" + text[11:],
}


def with_fault(folder, damage):
    texts = generated.files()
    if (text := damage(texts.pop("forecast.ss"))) is not None:
        texts["forecast.ss"] = text
    return generated.write(folder, texts)


@pytest.mark.parametrize(("message", "damage"), FAULTS.items())
def test_a_fault_leaves_the_model_as_it_is_and_stops_advice(tmp_path, message, damage):
    whole, stock = read_ss3(generated.write(tmp_path / "a")), read_ss3(with_fault(tmp_path, damage))
    other = {"name", "about", "management"}
    assert stock.model_dump(exclude=other) == whole.model_dump(exclude=other)
    with pytest.raises(InputError, match=message):
        management.advise(SimpleNamespace(stock=stock))


@pytest.mark.slow
def test_a_fault_stops_no_command_but_advise(tmp_path, capsys):
    folder, out = str(with_fault(tmp_path / "ss3", next(iter(FAULTS.values())))), tmp_path / "out"
    assert main(["validate", folder]) == 0
    assert main(["mle", folder, "--starts", "1", "--out", str(out), "--quiet"]) == 0
    capsys.readouterr()
    assert main(["advise", str(out)]) == 2
    assert "forecast.ss, line 4" in capsys.readouterr().err
