import io
import os
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from stock_models import InputError, checks, load
from stock_models.cli import main
from stock_models.io.ss3 import read_ss3_results
from stock_models.management import project_draws
from stock_models.report import plots
from stock_models.report.html import write_report
from tests.report.reading import Page, decoded, read, svg_text

NAMES = ("<script>alert(1)</script>", "$x_1$", "Île d'Yeu")


@pytest.fixture(scope="module")
def page(reported):
    return read(reported / "report.html")


def test_it_opens_with_the_marks_the_status_and_the_advice(page, short_fit):
    top = page.text[: page.text.index("Figure 1.")]
    depletion = short_fit.draws("depletion")[:, -1]
    assert top.index("NOT CONVERGED.") < top.index("SIMULATED DATA.") < top.index("Status in 2021")
    assert f"{np.median(depletion):.0%} of unfished" in top
    # The risk is the projection's, in whose first year recruits vary, and a few are mature.
    steady = project_draws(short_fit, variability=False)["depletion"][:, 0]
    np.testing.assert_allclose(steady, depletion)
    below = project_draws(short_fit)["depletion"][:, 0] < 0.5
    assert f"below the target of 50% is {below.mean():.0%}" in top
    catch = short_fit.project().query("quantity == 'catch' and year == 2021")["median"].item()
    assert f"Catch advice for 2021\n{catch:.0f} t" in top
    assert f"For 2021, the harvest rule gives a catch of {catch:.0f} t" in top
    parts = "Stock status", "the harvest rule gives", "The last ten years", "the answer rests on"
    assert sorted(parts, key=top.index) == list(parts)


def test_it_ends_with_what_reproduces_it(page):
    end = page.text.rsplit("Reproducing this report", 1)[1]
    assert "stock.fit(seed=1, draws=60, tune=100, chains=2)" in end
    assert f"numpy {np.__version__}" in end


def test_it_needs_nothing_from_outside(page):
    addresses = [x.get("src") or x.get("href") for tags in page.tags.values() for x in tags]
    assert all(address.startswith(("data:", "#")) for address in filter(None, addresses))
    assert len(page.tags["img"]) > 30
    assert all(len(image["alt"]) > 15 for image in page.tags["img"])


def test_names_stay_text_in_the_page_and_in_the_plots(page):
    assert "script" not in page.tags
    drawn = " ".join(
        svg_text(decoded(x["src"])) for x in page.tags["img"] if "svg" in x["src"][:20]
    )
    for name in NAMES:
        assert name in page.text
        assert name in drawn


def test_every_exported_figure_is_marked_and_named(reported, page):
    files = list((reported / "figures").iterdir())
    assert len(files) == len(page.tags["img"])
    for file in files:
        text = svg_text(file.read_bytes())
        assert "NOT CONVERGED; SIMULATED DATA" in text, file.name
        assert NAMES[0] in text, file.name


def test_tables_download_whole_and_marked(page, short_fit):
    links = {x["download"]: x["href"] for x in page.tags["a"] if "download" in x}
    tables = {name: pd.read_csv(io.BytesIO(decoded(address))) for name, address in links.items()}
    np.testing.assert_allclose(tables["time_series.csv"]["upper"], short_fit.intervals()["upper"])
    assert {note for x in tables.values() for note in x["note"]} == {
        "NOT CONVERGED; SIMULATED DATA"
    }


def test_a_failed_figure_and_stale_files_are_named(
    awkward_optimum, short_fit, tmp_path, monkeypatch, one_figure
):
    def spawning_biomass(result):
        raise ZeroDivisionError("no ink")

    monkeypatch.setattr(plots, "spawning_biomass", spawning_biomass)
    checks.residuals(short_fit).save(tmp_path)
    short_fit.advise().save(tmp_path)
    problems = write_report(awkward_optimum, tmp_path / "report.html", tmp_path)
    top = read(tmp_path / "report.html").text.split("Reproducing this report")[0]
    assert len(problems) == 3
    for words in (
        "spawning biomass (ZeroDivisionError: no ink)",
        "check residuals",
        "advice saved",
    ):
        assert words in top


def test_the_command_keeps_saved_advice_and_exports(short_fit, tmp_path, one_figure):
    stock = short_fit.stock.with_changes({"about.data": "printed"})
    fit = replace(short_fit, stock=stock)
    fit.save(tmp_path)
    fit.advise(target=0.45).save(tmp_path)
    figures = tmp_path / "figures"
    assert main(["report", str(tmp_path), "--figures", str(figures), "--format", "pdf"]) == 3
    assert (figures / "spawning_biomass.pdf").read_bytes().startswith(b"%PDF")
    page = read(tmp_path / "report.html")
    assert page.text.index("PRINTED DATA ONLY.") < page.text.index("Status in 2021")
    assert "PRINTED DATA ONLY" in svg_text(decoded(page.tags["img"][0]["src"]))
    assert "target of 45%" in page.text


def test_wrong_paths_are_refused(short_fit, tmp_path):
    assert main(["report", str(tmp_path)]) == 2
    with pytest.raises(InputError, match="is a folder"):
        short_fit.report(tmp_path)


def test_notebooks_show_a_summary_in_plain_text(awkward_stock, short_fit, awkward_optimum):
    shown = [Page(x._repr_html_()) for x in (awkward_stock, short_fit, awkward_optimum)]
    for page in shown:
        assert "script" not in page.tags
        assert all(words in page.text for words in (*NAMES, "SIMULATED DATA", "natural_mortality"))
    assert "lognormal(median=0.3, log_sd=0.2)" in shown[0].text
    assert ["NOT CONVERGED" in page.text for page in shown] == [False, True, False]


@pytest.mark.slow
def test_every_check_is_drawn_cleanly(short_fit, tmp_path, clean_report):
    stock, quick = short_fit.stock, {"workers": 1, "starts": 1}
    for check in [
        checks.retro(stock, 2, **quick),
        checks.profile(stock, "natural_mortality", [0.25, 0.3, 0.35], **quick),
        checks.sensitivity(stock, {"$h$ low": {"steepness": 0.6}}, **quick),
        checks.weights(stock, ["francis"], **quick),
        checks.jitter(stock, 2, workers=1),
        checks.prior_predictive(stock, 50),
        checks.posterior_predictive(short_fit),
        checks.loo(short_fit),
        checks.power_scaling(short_fit),
    ]:
        check.save(tmp_path)
    names = clean_report(short_fit, tmp_path)
    assert {"retro_relative", "profile_natural_mortality", "loo", "jitter"} <= set(names)


@pytest.mark.slow
def test_a_stock_with_catch_alone_is_drawn_cleanly(tmp_path, clean_report):
    clean_report(load("copper-wa").mle(1, starts=1), tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Hake_2018", "Simple_with_Discard"])
def test_an_ss3_model_is_drawn_cleanly(reference, name, tmp_path, clean_report):
    run = read_ss3_results(reference / "ss3" / name)
    clean_report(run.stock.mle(1, starts=1, start=run.values), tmp_path)


@pytest.mark.slow
def test_a_browser_loads_it_with_no_error_and_no_request(reported):
    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium")
    if not chromium:
        pytest.skip("needs chromium on PATH, or its path in CHROMIUM")
    playwright = pytest.importorskip("playwright.sync_api")
    address, messages, requests = (reported / "report.html").as_uri(), [], []
    quiet = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium, args=quiet).new_page()
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda message: messages.append(message))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        assert page.inner_text("h1") == NAMES[0]
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        for media, width in [("screen", 1400), ("screen", 360), ("print", 680)]:
            page.emulate_media(media=media)
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        page.emulate_media(media="screen")
        with page.expect_download() as download:
            page.click("#table-parameters a")
        assert download.value.path().read_text(encoding="utf-8").startswith("parameter,")
    assert messages == []
    assert [url for url in requests if not url.startswith("data:")] == [address]
