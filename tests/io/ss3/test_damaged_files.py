"""However a file is damaged, the answer is a stock or a message that says where."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stock_models.errors import InputError
from stock_models.io.ss3 import read_ss3
from stock_models.spec.stock import Stock
from tests.io.ss3 import variants
from tests.io.ss3.generated import files, write
from tests.io.ss3.variants_structure import STRUCTURE

VARIANTS = variants.VARIANTS | STRUCTURE
FIELDS = ["", "0", "1", "2", "3", "4", "-1", "-2", "0.5", "17", "24", "27", "999", "-999", "-1000"]
FIELDS += ["-9999", "2010", "1e9", "-1e99", "1e999", "1e-300", "nan", "x", "1#x", "#", "1,5", "\0é"]


def damaged(texts, random):
    name = random.choice([*texts, "control.ss", "control.ss", "data.ss"])
    rows = texts[name].splitlines()
    at = random.randrange(len(rows))
    match random.choice(["cut", "drop", "repeat", "garble", "garble", "garble"]):
        case "cut":
            rows[at:] = [rows[at][: random.randrange(len(rows[at]) + 1)]]
        case "drop":
            del rows[at]
        case "repeat":
            rows.insert(at, rows[at])
        case "garble":
            fields = rows[at].split() or [""]
            fields[random.randrange(min(len(fields), 14))] = random.choice(FIELDS)
            rows[at] = " ".join(fields)
    return texts | {name: "\n".join(rows) + "\n"}


def check(folder, variant, random):
    texts = damaged(files(**VARIANTS[variant]), random)
    try:
        outcome = read_ss3(write(folder, texts))
    except InputError as error:
        outcome = error
    if isinstance(outcome, InputError):
        assert str(folder) in str(outcome)
        assert "line " in str(outcome) or outcome.file.is_file() or "no file" in str(outcome)
    else:
        assert Stock.from_dict(outcome.to_dict()) == outcome


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


@settings(max_examples=200)
@given(st.sampled_from(list(VARIANTS)), st.randoms(use_true_random=True))
def test_damaged_files(folder, variant, random):
    check(folder, variant, random)
