import math
import random
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import priors
from stock_models.errors import InputError
from stock_models.io.stock_toml import read_stock, write_stock
from stock_models.io.toml_text import TomlFile, dumps

FROZEN = Path(__file__).parent / "format_1"


def test_a_format_1_stock_still_opens():
    stock = read_stock(FROZEN)
    trawl, survey = stock.fleets
    assert stock.length_bins == (10, 20, 30, 40)
    assert stock.natural_mortality.prior == priors.hamel(20)
    assert [row.catch for row in trawl.catch] == pytest.approx([1.5005, 2, 0])
    assert [s.values for s in trawl.lengths.samples] == [(1, 2, 0, 0, 3, 4), (0, 0, 5)]
    assert trawl.discards.observations[0].sd == 0.1
    assert survey.index.observations[0].sd == pytest.approx(math.sqrt(math.log(1.04)))
    ages = [(s.ageing_error, s.lengths) for s in survey.ages.samples]
    assert ages == [("=scales", None), (None, (15, 25))]
    assert stock.yearly_weights[2].values == (0.02, 0.2, 0.5, 1)


def test_a_stock_survives_writing_and_its_text_stays_text(tmp_path):
    stock = read_stock(FROZEN)
    assert read_stock(write_stock(stock, tmp_path)) == stock
    assert ",'=scales," in (tmp_path / "survey_ages.csv").read_text()


@pytest.mark.parametrize(
    "name", ["../up", "SURVEY", "=cmd|x", "NA", " 漁 ", 'a"b\\c', "#1", "a\nb"]
)
def test_any_fleet_name_survives_writing(tmp_path, name):
    settings = read_stock(FROZEN).to_dict()
    settings["fleets"][0] |= {"name": name, "ages": settings["fleets"][1]["ages"]}
    settings["yearly_weights"][2]["fleet"] = name
    stock = read_stock(FROZEN).from_dict(settings)
    assert read_stock(write_stock(stock, tmp_path / "out")) == stock
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


SCALARS = st.booleans() | st.integers(-99, 99) | st.floats(allow_nan=False) | st.text(max_size=60)
NESTED = st.recursive(
    SCALARS,
    lambda inner: st.lists(inner) | st.dictionaries(st.text(max_size=5), inner),
    max_leaves=12,
)


@given(settings=st.dictionaries(st.text(max_size=5), NESTED, min_size=1))
def test_written_toml_reads_back_and_its_keys_have_lines(tmp_path, settings):
    text = dumps(settings)
    assert tomllib.loads(text) == settings
    (tmp_path / "any.toml").write_text(text, encoding="utf-8")
    file = TomlFile(tmp_path / "any.toml")
    assert all(file.error("", (key,)).place.startswith("line ") for key in settings)


def test_tables_may_be_replaced_by_data_frames(folder):
    frame = pd.DataFrame({"Year": [2000], "Catch": [12.5]})
    assert read_stock(folder, {"fishery.catch": frame}).fleets[0].catch[0].catch == 12.5
    with pytest.raises(InputError, match=r"Did you mean 'fishery\.catch'"):
        read_stock(folder, {"fishery.cach": frame})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2", "format: .*reads format 1, not 2. Upgrade"),
        ("k = 0.25", "kk = 0.25", "growth.kk: unknown key 'kk'"),
        ("k = 0.25", "k = 0,25", "not valid TOML"),
        ("k = 0.25", "k = nan", "growth.k.value: must be a finite number"),
        ('"beta(0.75, 0.1, 0.2, 1)"', "1.2", "recruitment.steepness: .*at most 1, not 1.2"),
        ('"lognormal(0.8, 0.2)"', '"lognorm(1)"', "fleets.2.catchability.prior: .*not a prior"),
        ("inflection = 2,", "inflexion = 2,", "Did you mean 'inflection'"),
        ('catch = "catch.csv"', 'catch = "none.csv"', "fleets.1.catch: there is no file"),
        ('catch = "catch.csv"', 'catch = "C:\\data"', "Windows path"),
        ('catch = "catch.csv"', 'catch = { file = "catch.csv", shet = "a" }', "mean 'sheet'"),
        ('catch = "catch.csv"', "catch = [{ year = 2000, catch = -1 }]", "catch.1.catch: must"),
        ("years = [1995, 2024]", "years = [0, 2024]", "limit of 1500 years"),
        ("ages = [1, 15]", "ages = [1, 1000000000]", "ages.2: must be less than or equal to 1000"),
        ("width = 5", "width = 1e-9", "from 1 to 1000 bins"),
    ],
)
def test_a_bad_setting_is_blamed_on_its_line(folder, edit, old, new, message):
    text = (folder / "stock.toml").read_text()
    line = text[: text.index(old)].count("\n") + 1
    edit("stock.toml", old, new)
    with pytest.raises(InputError, match=f"stock.toml, line {line}\\b.*{message}"):
        read_stock(folder)


def test_the_format_must_be_stated(folder, edit):
    edit("stock.toml", "format = 1", "")
    with pytest.raises(InputError, match="needs `format = 1`"):
        read_stock(folder)


def test_too_many_fleets_are_refused_before_their_tables_are_read(folder, edit):
    edit(
        "stock.toml", "[[fleets]]", '[[fleets]]\nname = "a"\ncatch = "no.csv"\n' * 99 + "[[fleets]]"
    )
    with pytest.raises(InputError, match="limit of 100 fleets"):
        read_stock(folder)


def test_windows_text_opens_but_an_unknown_script_is_not_guessed(folder):
    path = folder / "stock.toml"
    text = path.read_text().replace("\n", "\r\n")
    for encoding in ("utf-8-sig", "utf-16", "cp1252"):
        path.write_bytes(text.replace("Simulated example", "Pêche").encode(encoding))
        assert read_stock(path).about.title == "Pêche"
    path.write_bytes(text.replace("Simulated example", "Треска").encode("cp1251"))
    with pytest.raises(InputError, match="Save it as UTF-8"):
        read_stock(path)


JUNK = ['"', ",", ";", "#", "[", "{}", "[]", "=", "\0", "\n", "é", "NA", "nan", "true", '""', '"x"']
JUNK += ["0", "-1", "0.5", "1e308", "1e-320", "9" * 400, "1,234", "2001-01-01", "[[1]]", "{a=1}"]


def garble(text, rng):
    lines = text.split("\n")
    i = rng.randrange(len(lines))
    line, cut = lines[i], rng.randint(0, len(lines[i]))
    separator = rng.choice([",", "= ", " "])
    words = line.split(separator)
    words[rng.randrange(len(words))] = rng.choice(JUNK)
    choices = [
        [*lines[:i], line[:cut]],
        [*lines[:i], *lines[i + 1 :]],
        [*lines[: i + 1], *lines[i:]],
        [*lines[:i], line[:cut] + rng.choice(JUNK) + line[cut:], *lines[i + 1 :]],
        *[[*lines[:i], separator.join(words), *lines[i + 1 :]]] * 3,
    ]
    return "\n".join(rng.choice(choices))


@pytest.mark.parametrize("seed", range(4))
def test_damaged_files_give_a_located_message_or_a_valid_stock(tmp_path, seed):
    rng, outcomes = random.Random(seed), set()
    if seed % 2:
        write_stock(read_stock(FROZEN), tmp_path)
    else:
        shutil.copytree(FROZEN, tmp_path, dirs_exist_ok=True)
    tables = sorted(tmp_path.glob("*.csv"))
    for _ in range(120):
        path = rng.choice([tmp_path / "stock.toml", rng.choice(tables)])
        text = path.read_text()
        path.write_text(garble(text, rng), encoding="utf-8")
        try:
            stock = read_stock(tmp_path)
            outcomes.add(stock.from_dict(stock.to_dict()) == stock)
        except InputError as error:
            outcomes.add("located" if str(tmp_path) in str(error.file) else str(error))
        path.write_text(text)
    assert outcomes == {True, "located"}
