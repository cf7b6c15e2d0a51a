"""Tables of a simulated stock with seasons, areas, growth patterns, sizes and tags."""

import pytest

from stock_models.errors import InputError
from stock_models.io.loading import load
from stock_models.io.stock_toml import read_stock, write_stock

STOCK = """format = 1
name = "divided"
years = [2001, 2002]
ages = [1, 6]
seasons = [3, 9]
areas = ["north", "south"]
growth_patterns = [{ name = "slow" }, { name = "fast", growth = { k = 0.4 } }]
length_bins = { first = 10, last = 80, width = 5 }
natural_mortality = 0.3
growth = { linf = 70, k = 0.3, t0 = -0.3 }
weight = { coefficient = 1e-5, exponent = 3 }
maturity = { age_50 = 3, slope = -2 }
recruitment = { steepness = 0.8 }

[[fleets]]
name = "Trawl"
area = "north"
catch = "catch.csv"
sizes = { by = "weight", samples = "weights.csv", bins = [0.5, 1, 2], omit_smaller = true }
morphs = { samples = "morphs.csv" }
tag_reporting = { rate = 0.8 }

[[fleets]]
name = "survey"
timing = 0.1
catchability = 1
index = { observations = "index.csv" }

[tags]
releases = "releases.csv"
recaptures = "recaptures.csv"
programmes = [{ overdispersion = 2 }]
"""
FILES = {
    "stock.toml": STOCK,
    "catch.csv": "year,quarter,catch\n2001,1,10\n2001,2,20\n2001,4,5\n2002,1,7\n2002,3,9\n",
    "index.csv": "year,season,index,cv\n2001,1,500,0.2\n2001,2,400,0.2\n",
    "weights.csv": "year,month,Weight (g)\n2001,2,400\n2001,2,700\n2001,2,2500\n2001,8,1000\n",
    "morphs.csv": "year,season,size,Fast,Slow\n2002,2,30,1,3\n",
    "releases.csv": "Tag group,year,season,area,age,released\n1,2001,2,South,3,100\n",
    "recaptures.csv": "group,year,season,fleet,number\n1,2002,1,trawl,4\n",
}


def written(folder, name="stock.toml", old="", new=""):
    assert old in FILES[name]
    for file, text in (FILES | {name: FILES[name].replace(old, new, 1)}).items():
        (folder / file).write_text(text)
    return folder


def test_rows_find_their_seasons(tmp_path):
    stock = read_stock(written(tmp_path))
    trawl, survey = stock.fleets
    assert [(x.season, x.catch) for x in trawl.catch] == [(1, 10), (2, 25), (1, 7), (2, 9)]
    assert [survey.when(row)[0] for row in survey.index.observations] == [0.1, 0.625]
    sizes = [(x.timing, x.size, x.values) for x in trawl.sizes[0].samples]
    assert sizes == [(0.125, 2, (1, 0, 1)), (0.625, 1, (0, 1, 0))]
    assert trawl.morphs.samples[0].values == (3, 1)
    assert (stock.tags.releases[0].area, stock.tags.recaptures[0].fleet) == ("south", "Trawl")
    assert stock.about.input_warnings == ()


def test_it_is_written_with_its_seasons_and_read_back(tmp_path):
    stock = read_stock(written(tmp_path))
    path = write_stock(stock, tmp_path / "copy")
    assert read_stock(path) == stock
    assert "seasons = [3" in path.read_text()
    assert path.with_name("survey_index.csv").read_text().startswith("year,season,value,log_sd\n")


def test_a_row_with_no_season_is_questioned(tmp_path):
    stock = read_stock(written(tmp_path, "morphs.csv", "2002,2", "2002,"))
    (warning,) = stock.about.input_warnings
    assert warning.startswith("morphs.csv, line 2: the stock has seasons, but this row names none")


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("catch.csv", "quarter", "gear", "catch.csv, line 1: column 'season' is missing"),
        ("catch.csv", "quarter", "season", "line 4, column 'season': .* from 1 to 2, not 4"),
        ("catch.csv", "2001,4", "2001,2", "line 4.*season 2 of 2001 is repeated"),
        ("catch.csv", "2001,4", "2001,", "line 4.*season is required"),
        ("index.csv", "2001,2", "2001,3", "index.csv, line 3, column 'season': .* 1 to 2, not 3"),
        ("stock.toml", "[3, 9]", "[4, 8]", "catch.csv, line 3.*quarter must lie within one of"),
        ("stock.toml", "[3, 9]", "[3, 8]", "line 5, seasons: must add up to the year's 12 months"),
        ("stock.toml", 'area = "north"', 'area = "nort"', "line 17, fleets.1.area: unknown area"),
        ("stock.toml", 'by = "weight", ', "", 'line 19, fleets.1.sizes.1.by: must be "weight" or'),
        ("releases.csv", "South", "East", "releases.csv, line 2, column 'area': unknown area"),
        ("recaptures.csv", "2002,1", "2001,1", "recaptures.csv, line 2.*before its release"),
        ("morphs.csv", "Fast", "Quick", "morphs.csv, line 1: column 'fast'.* is missing"),
    ],
)
def test_a_fault_is_placed(tmp_path, name, old, new, message):
    with pytest.raises(InputError, match=message):
        read_stock(written(tmp_path, name, old, new))


def test_a_fleet_does_not_take_the_catch_of_another_area(tmp_path):
    table = "year,season,area,catch\n2001,1,north,10\n2001,1,south,20\n"
    with pytest.raises(InputError, match="line 3: the row is of area 'south', but fleet 'Trawl'"):
        read_stock(written(tmp_path, "catch.csv", FILES["catch.csv"], table))


def test_bayesian_priors_reach_the_mortality_of_each_growth_pattern(tmp_path):
    folder = written(tmp_path, "stock.toml", "growth = { k = 0.4 }", "natural_mortality = 0.4")
    parameters = load(folder, priors="bayesian", max_age=18).parameters
    assert parameters["growth_patterns.fast.natural_mortality"].prior.median == pytest.approx(
        5.4 / 18
    )
