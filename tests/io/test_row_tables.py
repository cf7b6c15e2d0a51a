import math
import tomllib

import pandas as pd
import pytest

from stock_models.errors import InputError
from stock_models.io.stock_toml import build_stock

WIDE = "year,size,10,20,30\n2001,50,1,0,3\n2002,60,0,2,2\n"


@pytest.fixture
def read(folder):
    """Give the template's fishery one more table, and return what was made of it."""

    def read(kind, text, options=None, **settings):
        (folder / "table.csv").write_text(text)
        stock = tomllib.loads((folder / "stock.toml").read_text()) | {"male": {}}
        source = {"file": "table.csv", **(options or {})}
        key = "observations" if kind == "index" else "samples"
        table = source if kind == "catch" else {key: source, **settings}
        stock["fleets"][0] |= {kind: table, "catchability": 1}
        return getattr(build_stock(stock, folder).fleets[0], kind)

    return read


@pytest.mark.parametrize(
    ("column", "given", "distribution", "sd"),
    [
        ("cv", "0.5", "lognormal", math.sqrt(math.log(1.25))),
        ("CV", "50%", "lognormal", math.sqrt(math.log(1.25))),
        ("se", "100", "lognormal", math.sqrt(math.log(1.25))),
        ("log_sd", "0.5", "lognormal", 0.5),
        ("sd", "0.5", "lognormal", 0.5),
        ("cv", "0.5", "normal", 100),
        ("se", "30", "normal", 30),
    ],
)
def test_an_index_takes_any_kind_of_error(read, column, given, distribution, sd):
    text = f"year,biomass,{column}\n2001,200,{given}\n2002,NA,NA"
    [row] = read("index", text, distribution=distribution).observations
    assert (row.year, row.value, row.sd) == (2001, 200, pytest.approx(sd))


def test_a_default_error_yields_to_a_row_with_its_own(read):
    text, options = "year,index,se\n2001,200,30\n2002,200,", {"defaults": {"cv": 0.5}}
    assert [row.sd for row in read("index", text, options, distribution="normal").observations] == [
        30,
        100,
    ]


def test_scale_applies_to_a_value_and_its_standard_error(read):
    [row] = read("index", "year,index,se\n2001,2000,1000", {"scale": 0.001}).observations
    assert (row.value, row.sd) == (2, pytest.approx(math.sqrt(math.log(1.25))))


def test_a_fleet_takes_its_own_rows(read):
    text = "fleet,year,catch\nFishery,2001,5\nother,2001,6"
    assert [row.catch for row in read("catch", text)] == [5]
    assert [row.catch for row in read("catch", text, {"where": {"fleet": "other"}})] == [6]


def test_catch_may_be_blank_before_a_fleet_began_and_after_the_model_ends(read):
    assert [row.year for row in read("catch", "year,catch\n1995,\n1996,4\n2025,NA")] == [1996]


@pytest.mark.parametrize(
    "text",
    [
        "Year;N;L10;L20;L30+;Total\n2001;50;1;;3;4\n2002;60;NA;2;2;4\n2003;;;;;",
        "year,nsamp,X30,X20,X10\n2001,50,3,0,1\n2002,60,2,2,0",
        "year,size,10-19,20-29,30-39\n2001,50,1,0,3\n2002,60,0,2,2",
        "year,length,count,size\n2001,10,1,50\n2001,30,3,50\n2002,30,2,60\n2002,20,2,60",
    ],
)
def test_compositions_long_or_wide_are_the_same(read, text):
    lengths = read("lengths", text)
    assert lengths == read("lengths", WIDE)
    assert lengths.bins == (10, 20, 30)
    assert [(s.size, s.values) for s in lengths.samples] == [(50, (1, 0, 3)), (60, (0, 2, 2))]


def test_sexed_compositions_are_joint_unless_said_to_be_separate(read):
    long = "year,sex,age,count\n2001,F,1,1\n2001,F,2,2\n2001,M,1,3\n2001,M,2,4"
    [joint] = read("ages", long).samples
    assert (joint.sex, joint.size, joint.values) == ("both", 10, (1, 2, 3, 4))
    assert read("ages", "year,f1,f2,m1,m2\n2001,1,2,3,4").samples == (joint,)
    separate = read("ages", long, {"sexes": "separate"}).samples
    assert [(s.sex, s.values) for s in separate] == [("female", (1, 2)), ("male", (3, 4))]


def test_finer_lengths_are_pooled_into_stated_bins(read):
    text = "year,length,count\n2001,8,1\n2001,19.5,2\n2001,20,4\n2001,55,8"
    [sample] = read("lengths", text, bins={"first": 10, "last": 30, "width": 10}).samples
    assert sample.values == (3, 4, 8)


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("catch", "year,catch\n2001,1\n2002,NA", "line 3, column 'catch'.*Write 0"),
        ("catch", "year,catch\n1900,1", "line 2, column 'year'.*outside the model's years"),
        ("catch", "fleet,year,catch\nfishery,2001,1\nfishry,2002,1", "line 3.*nearly 'fishery'"),
        ("catch", "fleet,year,catch\ntrawl,2001,1", "no row has 'fishery'"),
        ("catch", "fleet,year,catch\nfishery,2001,1\nfishery,2002,1\n,2003,1", "line 4.*is empty"),
        ("index", "year,index\n2001,200", "line 2: the row needs an `se`, `cv` or `log_sd`"),
        ("index", "year,index,sd\n2001,200,40", "column 'sd'.*too large for the log scale"),
        ("index", "year,index,se\n2001,90000,0.2", "column 'se'.*call it `log_sd`"),
        ("index", "year,index,cv\n2001,0,0.2", "column 'index': the value must be above 0"),
        ("lengths", "year,10,20\n2001,0.5,0.5", "line 2: the row needs a sample size"),
        ("lengths", "year,size,10,20\n2001,5,0,0", "line 2.*'fishery' in 2001 is all zeros"),
        (
            "lengths",
            "year,size,10,20\n2001,5,1,-1",
            "line 2, column '20': the value must be 0 or more",
        ),
        ("lengths", "year,size,10,20\n2001,5,1", "line 2: the line has 3 cells"),
        ("lengths", "year,size,,20\n2001,5,1,1", "column '' is not a bin"),
        ("lengths", "year,size,10,20,more\n2001,5,1,1,1", "column 'more' is not a bin"),
        ("lengths", "year,size,10,10.0\n2001,5,1,1", "bin '10.0' is repeated"),
        ("lengths", "year,size,f10,f20,m10\n2001,5,1,1,1", "same bins for females and males"),
        ("lengths", "year,sex,10,20\n2001,both,1,1", "column 'sex'.*joint sample"),
        (
            "lengths",
            "year,length,count\n2001,10,1\n2001,10,2",
            "line 3.*in 2001, length 10 is repeated",
        ),
        ("lengths", "year,length,count\n2001,10,1\n2001,12,1\n2002,17,2", "State `bins`"),
        ("ages", "year,length,1,2\n2001,30,1,1", "need columns `length_low`"),
    ],
)
def test_a_doubtful_table_is_refused(read, kind, text, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read(kind, text)


def test_a_data_frame_stands_for_a_file(read):
    frame = pd.DataFrame({"size": [50, 60], 10: [1, 0], 20: [0, 2], 30: [3, 2]})
    frame.index = pd.Index([2001, 2002], name="year")
    assert read("lengths", "", {"file": frame}) == read("lengths", WIDE)
    with pytest.raises(InputError, match=r"DataFrame for fishery\.lengths, row 2, column 'size'"):
        read("lengths", "", {"file": frame.assign(size=[1, -1])})
