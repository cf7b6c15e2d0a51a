"""Tables as fisheries offices keep them: read rightly, questioned, or refused with a remedy.

The numbers are made up. In a table's text, `|` ends a line.
"""

import datetime
import math
import tomllib

import openpyxl
import pandas as pd
import pytest

from stock_models.errors import InputError
from stock_models.io.review import likely_slips
from stock_models.io.stock_toml import build_stock

POUND = 0.45359237e-3
Z95, Z90 = 1.959964, 1.644854


def log_sd(cv):
    return math.sqrt(math.log(1 + cv**2))


@pytest.fixture
def read(folder):
    """Read a table for a fleet of the template: the result, and the warnings that it adds."""

    def read(kind, table, options=None, fleet=None, stock=None, **data):
        if isinstance(table, str):
            (folder / "table.csv").write_text(table.replace("|", "\n"), encoding="utf-8")
            table = "table.csv"
        settings = tomllib.loads((folder / "stock.toml").read_text()) | (stock or {})
        source, own = {"file": table, **(options or {})}, settings["fleets"][kind == "index"]
        key = "samples" if kind in ("lengths", "ages") else "observations"
        own |= {kind: source if kind == "catch" else {key: source, **data}, **(fleet or {})}
        made = build_stock(settings, folder)
        slips = [x for x in likely_slips(made) if "No fleet has a row" not in x]
        slips = [x for x in slips if "imply a biomass" not in x]
        return getattr(made.fleets[kind == "index"], kind), "\n".join(slips)

    return read


def catches(rows):
    return {row.year: row.catch for row in rows}


def series(data):
    return [number for row in data.observations for number in (row.year, row.value, row.sd)]


@pytest.mark.parametrize(
    "text",
    [
        "Year,Catch (kg)|2001,5000|2002,7000",
        "Year,Landings ('000 t)|2001,0.005|2002,0.007",
        "Year,catch_kg|2001,5000|2002,7000",
        "Year,TotalCatchKg|2001,5000|2002,7000",
        "Year,Catch [10³ kg]|2001,5|2002,7",
        "Year,Catch (t/yr)|2001,5|2002,7",
        "Fishing year,Total catch (metric tons)|2001,5|2002,7",
        f"Year,Harvest (thousands of pounds)|2001,{0.005 / POUND}|2002,{0.007 / POUND}",
        "Year,Catch|,(kg)|2001,5000|2002,7000",
        "Year,Catch,Unit|2001,5000,kg|2002,7000,kg",
        "Year,Tonnes|2001,5|2002,7",
        "Year,2001,2002|Catch,5,7",
        "Landings by year||,2001,2002,Total|Catch (kg),5000,7000,12000|Source: logbooks",
        "2001,2002|5,7",
        "Country,2001,2002|Norway,2,3|Spain,3,4",
        "Item,2001,2002,Unit,Remarks|Catch,5000,7000,kg,provisional",
        "Date,Catch (kg)|,kg|37000,2000|37100,3000|37400,7000",
        "Gear,2001,2002|Trawl,2,3|Longline,3,4",
        "Gear,2001,2002|Trawl,2,3|Longline,3,4|Total,5,7",
        "Year,Catch|2001,5|2002,7|Grand Total,12",
        "Year,Catch|2001,5|2002,7|Average 2001-2002,6",
        "Year,Catch|2001,5|2002*,7|* provisional",
        "Year,Catch|2001 (a),5|2002¹,7",
        "Date,Catch|2001-03-01,2|2001-09-01,3|2002-03-01,7",
        "Year,Catch|31/12/2001,5|12/31/2002,7",
        "Year,Gear,Catch|2001,trawl,2|2001,hook,3|2002,trawl,7",
        "Year,Gear,Catch|2001,trawl,2|,hook,3|,Total,5|2002,trawl,7|,Total,7",
        "Year,Gear,Catch|2001,trawl,2|,hook,3|2001 Total,,5|2002,trawl,7|2002 Total,,7",
        "Year,Quarter,Catch|2001,1,2|2001,2,3|2002,1,3|2002,2,4",
        "Year,Q1,Q2,Q3,Q4|2001,1,1,1,2|2002,4,1,2,0",
        "Year,Trawl (t),Longline (kg)|2001,2,3000|2002,3,4000",
        "Year,Catch (kg),|,Trawl,Pots|2001,2000,3000|2002,3000,4000",
        "Sum of Catch,Column Labels,,|Row Labels,OTB,LLS,Grand Total|2001,2,3,5|2002,3,4,7",
        "Fleet,Year,Catch|fishery,2001,5|,2002,7|survey,2001,1|,2002,1",
        "Year,Fishery,Survey|2001,5,1|2002,7,1",
        '"year" "catch"|"1" 2001 5|"2" 2002 7',
        '"year","catch"|"1",2001,5|"2",2002,7',
        '"catch"|"2001" 5|"2002" 7',
        '"","catch"|"2001",5|"2002",7',
        '"X2001" "X2002"|"catch" 5 7',
    ],
)
def test_a_catch_table_gives_tonnes_by_year(read, text):
    rows, warnings = read("catch", text)
    assert catches(rows) == pytest.approx({2001: 5, 2002: 7})
    assert warnings == ""


@pytest.mark.parametrize(
    ("text", "warning", "options"),
    [
        ("Year,Catch|2001/02,5|2002/03,7", "taken as 2001", {"split_year": "first"}),
        ("Year,Catch|2001\u20132002,5|2002\u20132003,7", "split_year", {"split_year": "first"}),
        ("Year,Catch (tons)|2001,5|2002,7", "short tons", {"scale": 1}),
        ("Landings in kg|Year,Catch|2001,5|2002,7", "`scale = 0.001`", {"scale": 1}),
        ("Year,Catch|2001,5|2002,7|Thousands of pounds", "`scale = 0.45359237`", {"scale": 1}),
        (
            "Year,Landings,Discards|2001,5,1|2002,7,1",
            "'Discards' was not",
            {"ignore": ["discards"]},
        ),
        ("Year,Area,Catch|2001,4a,2|2001,4b,3|2002,4a,7", "every 'Area'", {"sum_over": ["Area"]}),
        ("Year,Species,Catch|2001,cod,5|2002,ling,7", "'cod' and 'ling'", {"ignore": ["Species"]}),
        (
            "Year,Fleet,Catch|2001,fishery,5|2001,pots,1|2002,fishery,7",
            "Their catch is left out",
            {"where": {"fleet": "fishery"}},
        ),
    ],
)
def test_a_doubtful_catch_is_questioned_until_an_option_answers(read, text, warning, options):
    rows, warnings = read("catch", text)
    assert catches(rows) == {2001: 5, 2002: 7}
    assert warning in warnings
    assert read("catch", text, options) == (rows, "")


def test_a_split_year_may_be_its_later_one(read):
    rows, _ = read("catch", "Year,Catch|1999/00,5|2000-01,7", {"split_year": "last"})
    assert catches(rows) == {2000: 5, 2001: 7}


@pytest.mark.parametrize(
    "text", ["Year,Gear,Catch|2001,trawl,NA|2001,hook,3", "Year,Trawl,Hook|2000,1,1|2001,,3"]
)
def test_a_part_with_no_value_is_questioned(read, text):
    assert "rawl' has no value in 2001" in read("catch", text)[1]


def test_parts_that_fall_short_of_their_total_are_questioned(read):
    _, warnings = read("catch", "Year,Gear,Catch|2001,trawl,2|2001,hook,3|2001,All gears,9")
    assert "add up to 5, but its total is 9" in warnings


def test_catch_in_numbers_is_in_thousands(read):
    numbers = {"catch_unit": "numbers"}
    assert read("catch", "Year,Catch (millions)|2001,2", fleet=numbers)[0][0].catch == 2000
    assert "single fish" in read("catch", "Year,Catch (fish)|2001,2000", fleet=numbers)[1]


def test_scale_takes_the_place_of_the_headers_unit(read):
    text = "Year,Catch (kg)|2001,500"
    assert read("catch", text, {"scale": 0.001}) == read("catch", text)
    assert "`scale = 0.0004`" in read("catch", text, {"scale": 0.4})[1]


@pytest.mark.parametrize(
    ("text", "remedy", "options"),
    [
        (
            "Year,OTB,LLS|2001,2,3|2002,3,4",
            'catch = ["OTB", "LLS"]',
            {"columns": {"catch": ["OTB", "LLS"]}},
        ),
        (
            "Year,Fate,Catch|2001,a,2|2001,b,3|2002,a,7",
            'sum_over = ["Fate"]',
            {"sum_over": ["Fate"]},
        ),
        (
            "Year,Fleet,Catch|2001,a,2|2001,b,3|2002,a,7",
            '"Fleet" = [',
            {"where": {"Fleet": ["a", "b"]}},
        ),
        (
            "Year,Catch (boxes)|2001,5|2002,7",
            'catch = "Catch (boxes)"',
            {"columns": {"catch": "Catch (boxes)"}},
        ),
        ("Year,Catch (numbers)|2001,5|2002,7", 'catch_unit = "numbers"', {"scale": 1}),
        (
            "Year,Gear,Catch|2001,a,2|2001,b,3|2001,c,5|2002,a,3|2002,b,4|2002,c,7",
            "'c' equals the sum of the others",
            {"where": {"Gear": "c"}},
        ),
    ],
)
def test_an_unclear_catch_is_refused_with_what_to_write(read, text, remedy, options):
    with pytest.raises(InputError) as caught:
        read("catch", text)
    assert remedy in str(caught.value)
    assert catches(read("catch", text, options)[0]) == {2001: 5, 2002: 7}


@pytest.mark.parametrize(
    "text",
    [
        "Year,Gear,Catch|2001,trawl,2|2001,trawl,3",
        "Year,Catch|2001,5|2002,7|,12",
        "Year,Catch|2001-2005,5",
        "Year,Catch,Unit|2001,5,t|2002,7000,kg",
        "Year,Catch (t),Catch (kg)|2001,5,5000",
        "Year,Catch (thousands)|2001,5",
        "Year,Catch per hour|2001,5",
        "Year,Trawl,Trawl effort|2001,5,70",
    ],
)
def test_a_catch_is_never_guessed(read, text):
    with pytest.raises(InputError, match=r"table\.csv"):
        read("catch", text)


@pytest.mark.parametrize(
    "text",
    [
        "Year,Biomass,CV (%)|2001,2000,15|2002,4000,30",
        "Year,Biomass,%CV|2001,2000,15%|2002,4000,30%",
        "Year,Biomass,PSE|2001,2000,15|2002,4000,30",
        "Year,Biomass,SE (%)|2001,2000,15|2002,4000,30",
        "Year,Biomass (kt),Std. Error|2001,2,0.3|2002,4,1.2",
        "Year,Biomass ('000 t),SE (t)|2001,2,300|2002,4,1200",
        "Year,Biomass (kg),Variance|2001,2e6,9e10|2002,4e6,1.44e12",
        "Year,CPUE (kg/tow),CPUE CV|2001,2000,0.15|2002,4000,0.3",
        f"Year,Index,SE of log(index)|2001,2000,{log_sd(0.15)}|2002,4000,{log_sd(0.3)}",
        "Year,Biomass,|,Estimate (t),CV|2001,2000,0.15|2002,4000,0.3",
        "Year,Biomass,CV|,(t),(%)|2001,2000,15|2002,4000,30",
        "Year,2001,2002|Biomass,2000,4000|CV,0.15,0.3",
        "Year,Fishery,,Survey,|,CPUE,CV,Biomass,CV|2001,1,0.5,2000,0.15|2002,2,0.5,4000,0.3",
        ",Survey,,Fishery,|Year,Index,CV,Index,CV|2001,2000,0.15,1,0.5|2002,4000,0.3,2,0.5",
        "Year,Fishery,CV,Survey,CV|2001,1,0.5,2000,0.15|2002,2,0.5,4000,0.3",
        "Fishery,,,,Survey,,|Year,Index,CV,,Year,Index,CV|1,1,1,,2001,2000,.15|2,1,1,,2002,4000,.3",
        "Source,Year,Index,CV|fishery,2001,1,0.5|survey,2001,2000,0.15|,2002,4000,0.3",
        "Year,Abundance,Abundance CV,Biomass,Biomass CV|2001,1,1,2000,0.15|2002,1,1,4000,0.3",
        "Year,Biomass,Lower 95% CI,Upper 95% "
        "CI|2001,2000,1412.0108,2587.9892|2002,4000,1648.043,6351.957",
    ],
)
def test_an_index_table_gives_tonnes_and_their_log_sd(read, text):
    index, warnings = read("index", text)
    assert series(index) == pytest.approx([2001, 2000, log_sd(0.15), 2002, 4000, log_sd(0.3)])
    assert warnings == ""


@pytest.mark.parametrize(
    "text",
    [
        "Year,Spring,Spring CV,Fall,Fall CV|2001,1,0.5,2000,0.15",
        "Year,Spring,CV,Fall,CV|2001,1,0.5,2000,0.15",
        "Year,Fall,CV,Spring,CV.1|2001,2000,0.15,1,0.5",
        "Year,Spring,,Fall,|,Biomass,CV,Biomass,CV|2001,1,0.5,2000,0.15",
        "Year,index_spring,index_fall,cv_spring,cv_fall|2001,1,2000,0.5,0.15",
        "Survey,,2000,2001|Spring,Index,1,1|,CV,0.5,0.5|Fall,Index,,2000|,CV,,0.15",
    ],
)
def test_of_two_surveys_side_by_side_a_fleet_takes_its_own_or_the_one_named(read, text):
    expected = pytest.approx([2001, 2000, log_sd(0.15)])
    assert series(read("index", text, fleet={"name": "fall_survey"})[0]) == expected
    with pytest.raises(InputError, match=r"columns = \{ value ="):
        read("index", text)
    named = {"columns": {"value": "index_fall" if "index_fall" in text else "Fall"}}
    assert series(read("index", text, named)[0]) == expected


@pytest.mark.parametrize(
    "text",
    [
        "Year,Spring,Fall,CV,CV|2001,1,2000,0.5,0.15",
        "Year,CV,Fall,CV,Spring|2001,0.15,2000,0.5,1",
        ",,Fall,,,Spring,|Year,Index,CV,N,Index,CV,N|2001,2000,0.15,9,1,0.5,9",
    ],
)
def test_errors_that_could_be_either_surveys_are_refused(read, text):
    with pytest.raises(InputError, match="could both be"):
        read("index", text, fleet={"name": "fall"})


@pytest.mark.parametrize(
    ("header", "z", "warned"),
    [
        ("LCI,UCI", Z95, True),
        ("2.5%,97.5%", Z95, False),
        ("Lower 90%,Upper 90%", Z90, False),
        ("q05,q95", Z90, False),
    ],
)
def test_limits_give_the_error(read, header, z, warned):
    index, warnings = read("index", f"Year,Index,{header}|2001,2000,1000,4000")
    assert series(index) == pytest.approx([2001, 2000, math.log(2) / z])
    assert ("95% interval" in warnings) == warned


def test_limits_alone_give_the_value_too(read):
    index, warnings = read("index", "Year,Lower,Upper|2001,1000,4000", {"confidence": 0.9})
    assert series(index) == pytest.approx([2001, 2000, math.log(2) / Z90])
    assert "centre of its limits" in warnings


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Year,CPUE,SE|1995,85.88,0.15", "`log_sd`"),
        ("Year,CPUE,SE|1995,5.2,0.15", "`log_sd`"),
        ("Year,CPUE,SE|1995,1.2,0.2|1996,0.7,0.2|1997,0.9,0.2", "`log_sd`"),
        ("Year,CPUE,SE|1995,0.12,0.3", "`log_sd`"),
        ("Year,CPUE,SD|1995,8.5,1.2", "`log_sd`"),
        ("Year,Abundance,CV|1995,9000,0.2", 'measures = "numbers"'),
        ("Year,Index (millions of fish),CV|1995,9000,0.2", 'measures = "numbers"'),
        ("Year,CPUE (no/tow),CV|1995,9,0.2", 'measures = "numbers"'),
        ("Year,Biomass,CV (%)|1995,9000,0.2", "every value is below 1"),
        ("Year,Biomass,CV|1995,9000,20", "written 0.2"),
        ("Year,Biomass,CV|1995,9000,2", "A CV of 2% is written 0.02"),
        ("Year,Biomass,CV,Use|1995,9000,0.2,0", "If it means `used`"),
        ("Year,Survey,Biomass,CV|1995,old,9000,0.2|1996,new,9000,0.2", "'old' and 'new'"),
        ("Biomass in kt|Year,Biomass,CV|1995,9,0.2", "`scale = 1000`"),
    ],
)
def test_a_doubtful_index_is_questioned(read, text, warning):
    assert warning in read("index", text)[1]


def test_stating_what_is_meant_ends_the_question(read):
    assert read("index", "Year,Abundance,CV|1995,9000,0.2", measures="biomass")[1] == ""
    assert read("index", "Year,CPUE,SE|1995,5.2,0.15", {"columns": {"se": "SE"}})[1] == ""
    index, warnings = read("index", "Year,Abundance (millions),CV|1995,9,0.2", measures="numbers")
    assert (index.observations[0].value, warnings) == (9000, "")


def test_an_unread_error_beside_a_default_is_questioned(read):
    _, warnings = read("index", "Year,Biomass,Error|1995,9000,900", {"defaults": {"cv": 0.2}})
    assert 'columns = { cv = "Error" }' in warnings


def test_mean_sizes_and_discards_take_their_headers_units(read):
    [row] = read("mean_sizes", "Year,Mean length (mm),SE|2001,450,20")[0].observations
    assert (row.measures, row.value, row.sd) == ("length", 45, 2)
    keeps = {"retention": {"inflection": 30, "width": 2}}
    data, _ = read("discards", "Year,Discards (%),SE|2001,12,3", fleet=keeps, measures="fraction")
    assert series(data) == pytest.approx([2001, 0.12, 0.03])


def samples(data):
    return data.bins, [(sample.year, sample.size, sample.values) for sample in data.samples]


@pytest.mark.parametrize(
    "text",
    [
        "Year,Nsamps,20,25,30|2001,6,1,2,3",
        "Year,Number of samples,20-24,25-29,30+|2001,6,1,2,3",
        "Year,Effective N,<25,25,30|2001,6,1,2,3",
        "Year,200 mm,250 mm,300 mm|2001,1,2,3",
        "Year,Length (mm),,|,200,250,300|2001,1,2,3",
        ",Length (mm),,|Year,200,250,300|2001,1,2,3",
        'Year,"[20,25)","[25,30)","[30,Inf)"|2001,1,2,3',
        '"X20.24" "X25.29" "X30.34"|"2001" 1 2 3',
        "Length (mm),2001,2002|200,1,|250,2,|300,3,|Total,6,",
        "Year,Length (mm),Count|2001,200,1|2001,250,2|2001,300,3",
        "Year,Length,N|2001,20,1|,25,2|,30,3|,Total,6",
        "Year,Size,Frequency|2001,20,1|2001,25,2|2001,30,3",
        "Year,Length class,Number of fish|2001,20-24,1|2001,25-29,2|2001,>29,3",
        "Year,Mid length,Freq|2001,22.5,1|2001,27.5,2|2001,32.5,3",
        "Year,Quarter,Length,Count|2001,1,20,1|2001,1,25,2|2001,1,30,1|2001,2,30,2",
        "Year,Length|2001,21.5|2001,25|2001,29.9|2001,30|2001,31|2001,34",
        "Date,Sex,FL (mm),Weight|2001-05-01,F,215,1|2001-05-01,M,250,1|2001-05-02,U,299,1"
        "|2001-06-01,F,300,1|2001-06-01,F,300,1|2001-06-01,,340,1|2001-06-01,F,,1",
    ],
)
def test_a_length_table_gives_counts_in_cm(read, text):
    lengths, warnings = read("lengths", text)
    assert samples(lengths) == ((20, 25, 30), [(2001, 6, (1, 2, 3))])
    assert warnings == ""


@pytest.mark.parametrize("header", ["Nsamps", "N samples", "Input sample size", "ESS", "EffN"])
def test_the_sample_size_has_many_names(read, header):
    assert read("lengths", f"Year,{header},20,25|2001,50,100,200")[0].samples[0].size == 50


@pytest.mark.parametrize(
    "plus", ["+gp", ">=5", "\u22655", "5+", ">4", "5 and over", "plus", "5 plus"]
)
def test_a_plus_group_is_the_next_age(read, plus):
    expected = ((3, 4, 5), [(2001, 6, (1, 2, 3))])
    assert samples(read("ages", f"Year,Age-3,Age-4,{plus}|2001,1,2,3")[0]) == expected
    assert samples(read("ages", f"Year,Age,Count|2001,3,1|2001,4,2|2001,{plus},3")[0]) == expected
    assert samples(read("ages", f"Age,2001,2002|3,1,|4,2,|{plus},3,")[0]) == expected


def test_single_fish_give_ages(read):
    ages, _ = read("ages", "Year,Age|2001,13|2001,15|2001,22|2001,NA")
    assert samples(ages) == ((13, 14, 15), [(2001, 3, (1, 0, 2))])
    assert "chosen for ageing" in read("ages", "Year,Length,Age|2001,30,3|2001,35,4")[1]


@pytest.mark.parametrize(
    "text",
    [
        "Year,Females,,Males,|,1,2,1,2|2001,1,2,3,4",
        "Year,Age,Females,Males,Total|2001,1,1,3,4|2001,2,2,4,6",
        "Year,Sex,Age,Count|2001,F,1,1|,,2,2|,M,1,3|,,2,4",
        "Year,Gender,Age,Count|2001,F,1,1|2001,F,2,2|2001,M,1,3|2001,M,2,4|2001,All,1,4|2001,All,2,6",
        "Sex,Age,2001,2002|Female,1,1,|,2,2,|Male,1,3,|,2,4,",
    ],
)
def test_merged_sexes_are_read(read, text):
    [sample] = read("ages", text, stock={"male": {}})[0].samples
    assert (sample.sex, sample.values) == ("both", (1, 2, 3, 4))


def test_length_classes_that_are_left_out_are_empty(read):
    text = "Year,Length,Count|2001,20,1|2001,25,2|2001,30,3|2001,50,4|2001,55,5"
    expected = (tuple(range(20, 60, 5)), [(2001, 15, (1, 2, 3, 0, 0, 0, 4, 5))])
    lengths, warnings = read("lengths", text)
    assert samples(lengths) == expected
    assert "taken as empty" in warnings
    wide, even = "Year,20,25,30,50,55|2001,1,2,3,4,5", {"first": 20, "last": 55, "width": 5}
    assert "the one from 30 reaches to 50" in read("lengths", wide)[1]
    assert read("lengths", wide, bins=even) == read("lengths", text, bins=even) == (lengths, "")
    assert read("lengths", wide, bins=[20, 25, 30, 50, 55])[1] == ""


@pytest.mark.parametrize(
    ("kind", "text", "warning"),
    [
        (
            "ages",
            "Year,1,2,3,4,5|2020,5000,20000,30000,25000,20000",
            "sample sizes of up to 100,000",
        ),
        ("ages", "Year,N,1,2|2020,90000,0.4,0.6", "sample sizes of up to 90,000"),
        ("ages", "Year,1,2|2020,40,60|2021,45,55", "seem to be percentages"),
        ("ages", "Year,Age,Numbers (thousands)|2020,1,40|2020,2,70", "seem to be in thousands"),
        ("ages", "Catch (thousands)|Year,1,2|2020,40,70", "seem to be in thousands"),
        ("ages", "Year,Age|2020,3|2020,99", "If it means unknown"),
        ("ages", "Year,Trips,1,2|2020,9,40,70", 'columns = { size = "Trips" }'),
        ("ages", "Year,0,1,2|2020,9,40,70", "younger than the recruits"),
        ("ages", "Year,Quarter,1,2|2020,1,4,7|2020,2,5,7", "more than one sample"),
        ("lengths", "Year,Age 10,Age 15|2020,4,7", "labelled as ages"),
        ("lengths", "Year,22.5,27.5,32.5|2020,4,7,1", "midpoints"),
        ("lengths", "Lengths in inches|Year,10,15|2020,4,7", "speaks of inches"),
        ("lengths", "Year,Length,Raised|2020,10,4|2020,10,7|2020,15,7", "each row was read as one"),
    ],
)
def test_a_doubtful_composition_is_questioned(read, kind, text, warning):
    assert warning in read(kind, text)[1]


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("Year,Length,Raised|2020,10,4|2020,15,7", 'value = "Raised"'),
        ("Length,2020,2021|10,1,1|15,2,2|large,3,3", "'large' is not a bin"),
        ("Year,Length,NumAtLength|2020,10,4|2020,15,7", 'value = "NumAtLength"'),
        ("Year,Length|2020,10|2020,-9", "Leave the cell empty"),
        ("Year,Hauls,10,15|2020,9,0.4,0.6", 'size = "Hauls"'),
        ("Year,Gear,Length,Proportion|2020,a,10,0.4|2020,b,10,0.5", "cannot be added up"),
        ("Year,Sex,Length,Count|2020,2,10,4", "number the sexes differently"),
    ],
)
def test_an_unclear_composition_is_refused(read, text, remedy):
    with pytest.raises(InputError) as caught:
        read("lengths", text)
    assert remedy in str(caught.value)


def test_a_workbook_with_merged_cells_and_dates(read, folder):
    book = openpyxl.Workbook()
    sheet = book.active
    for row in (["Fleet", "Year", "Catch", None], [None, None, "Trawl (kg)", "Pots (kg)"]):
        sheet.append(row)
    sheet.append(["fishery", datetime.date(2001, 12, 31), 2000, 3000])
    sheet.append([None, datetime.date(2002, 12, 31), 3000, 4000])
    for cells in ("A1:A2", "B1:B2", "C1:D1", "A3:A4"):
        sheet.merge_cells(cells)
    book.save(folder / "book.xlsx")
    assert catches(read("catch", folder / "book.xlsx")[0]) == {2001: 5, 2002: 7}


def test_data_frames_with_unnamed_years_and_two_levels(read):
    frame = pd.DataFrame({"Catch (kg)": [5000, 7000]}, index=[2001, 2002])
    for source in (frame, frame.T):
        assert catches(read("catch", source)[0]) == {2001: 5, 2002: 7}
    columns = pd.MultiIndex.from_product([["fishery", "survey"], ["index", "cv"]])
    frame = pd.DataFrame([[1, 0.5, 2000, 0.15]], pd.Index([2001], name="year"), columns)
    assert series(read("index", frame)[0]) == pytest.approx([2001, 2000, log_sd(0.15)])
