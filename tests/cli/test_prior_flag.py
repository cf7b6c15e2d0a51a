import pytest

import priors
import stock_models as sm
from stock_models.cli import build_app, main


def test_a_number_fixes_and_a_prior_frees(tmp_path):
    stated = ["survey.catchability=0.9", "natural_mortality = normal(0.4, sd=0.1) on [0.1, 0.8]"]
    flags = [word for statement in stated for word in ("--prior", statement)]
    assert main(["mle", "ai-cod", "--out", str(tmp_path), "--starts", "1", "--quiet", *flags]) == 0
    saved = sm.load_result(tmp_path)
    catchability, mortality = (saved.stock.parameters[x.split("=")[0].strip()] for x in stated)
    assert catchability.value == 0.9
    assert (mortality.prior, mortality.bounds) == (priors.normal(0.4, 0.1), (0.1, 0.8))
    assert any("catchability is fixed at 0.9" in notice for notice in saved.notices)
    assert "--prior survey.catchability=0.9" in saved.provenance.command


def test_every_command_that_chooses_priors_takes_the_flag():
    app, found = build_app(), set()
    for name in (name for name in app if not name.startswith("-")):
        flags = {flag for one in app[name].assemble_argument_collection() for flag in one.names}
        assert ("--priors" in flags) == ("--prior" in flags), name
        found |= {name} if "--prior" in flags else set()
    assert {"fit", "mle", "validate", "convert", "retro", "simulate", "catch-only"} <= found


def test_a_prior_on_depletion_is_for_the_last_year_unless_one_is_named():
    for name, year in [("depletion", 2020), ("depletion_2015", 2015)]:
        stock = sm.load("copper-wa", prior=f"{name}=beta(0.3,0.1)")
        found = stock.recruitment.depletion_prior
        assert (found.year, found.prior) == (year, priors.beta(0.3, 0.1))


def test_a_later_prior_on_size_replaces_the_earlier_one_and_its_notice(reference):
    weak = reference / "ss3_weak" / "quillback_wa"
    stock = sm.load(weak, priors="bayesian", prior="harvest_rate=lognormal(0.05,0.5)")
    assert stock.recruitment.harvest_rate_prior.year == 2020
    assert not [notice for notice in stock.about.notices if "from the catches" in notice]


@pytest.mark.parametrize(
    ("statements", "cause"),
    [
        (["natural_mortalty=0.2"], "Did you mean 'natural_mortality'"),
        (["natural_mortality"], "an equals sign"),
        (["natural_mortality=nan"], "finite number"),
        (["natural_mortality=-1"], "must be above 0"),
        (["natural_mortality=normal(0.2,0.1)"], "on [0.05,0.5]"),
        (["natural_mortality=cauchy(0,1)"], "is not a prior"),
        (["natural_mortality=hamel(13) on [a,b]"], "two numbers"),
        (["natural_mortality=hamel(13) on [0.5,0.1]"], "from low to high"),
        (["depletion=0.4"], "needs a prior"),
        (["log_r0=10", "depletion=beta(0.4,0.1)"], "second prior for the stock's size"),
    ],
)
def test_a_bad_statement_is_quoted_with_its_cause(statements, cause, capsys):
    flags = [word for statement in statements for word in ("--prior", statement)]
    assert main(["validate", "ai-cod", *flags]) == 2
    error = capsys.readouterr().err
    assert f'--prior "{statements[-1]}"' in error
    assert cause in error


def test_help_starts_with_the_five_that_everyone_needs(capsys):
    main(["--help"])
    rows = [line.strip("│ ").split(" ")[0] for line in capsys.readouterr().out.splitlines()]
    listed = [word for word in rows if word in set(build_app()) and not word.startswith("-")]
    assert listed[:5] == ["new", "validate", "fit", "advise", "report"]
