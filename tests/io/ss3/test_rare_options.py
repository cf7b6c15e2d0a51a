"""Options that the variants' recorded answers cannot show."""

import pytest

from stock_models.errors import InputError
from stock_models.inference.evaluation import evaluate
from stock_models.io.ss3 import read_ss3
from stock_models.io.ss3.reader import translate
from tests.io.ss3.generated import joined, line, wobble, write
from tests.io.ss3.rare_variants import PREDATOR
from tests.io.ss3.variants import DEVIATION_SD, discards, index
from tests.io.ss3.variants_structure import moving


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        (index(1) | {"discards": "0"}, "an index of the fish that survey retains"),
        (moving(fleets=PREDATOR["fleets"]), "what the predator survey eats, with several areas"),
        ({"settlement": "1 6 1 0"}, "beside platoons, or settlement within a season"),
    ],
)
def test_a_predator_is_refused_where_ss3_counts_it_otherwise(tmp_path, changes, named):
    with pytest.raises(InputError, match=named):
        read_ss3(write(tmp_path, **PREDATOR | changes))


def test_discards_in_a_year_with_no_catch_are_left_out_with_a_warning(tmp_path):
    changes = discards(1, 0, 40, length_patterns="1 2 0 0\n1 -1 0 0\n1 0 0 0")
    changes["discards"] = "1\n2 1 0\n2002 7 2 9 0.3\n2010 7 2 9 0.3\n-9999 0 0 0 0\n"
    stock = read_ss3(write(tmp_path, **changes))
    assert [row.used for row in stock.fleet("hook").rows("discards")] == [False, True]
    assert any("discards in 2002 but no catch" in line for line in stock.about.input_warnings)


@pytest.mark.slow
@pytest.mark.parametrize("link", [23, 5])
def test_deviations_fixed_by_the_parameter_file_count_as_estimated_ones_do(tmp_path, link):
    estimated = line(40, 20, 70, dev=(link, 2005, 2015))
    changes = {"selectivity_variation": DEVIATION_SD, "deviations": "0 2001 2017 2"}
    model = translate(write(tmp_path, trawl=estimated + line(9), early="0 -3", **changes))
    blocks = {
        name: [x.value for x in own.lines] for name, own in model.run.control.sections.items()
    }
    blocks["parm_dev[1]"] = wobble(11)
    (tmp_path / "ss3.par").write_text("".join(f"# {k}:\n{joined(x)}" for k, x in blocks.items()))
    held = estimated.replace("2015 4", "2015 -4") + line(9)
    fixed = read_ss3(write(tmp_path, trawl=held, early="0 -3", from_parameter_file=1, **changes))
    values = {"trawl.length_selectivity.inflection.deviations": wobble(11)}
    expected = dict(evaluate(model.stock, values).likelihoods)
    assert dict(evaluate(fixed, {}).likelihoods) == pytest.approx(expected)
