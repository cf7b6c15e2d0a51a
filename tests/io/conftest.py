import pytest

from stock_models.io.stock_toml import write_template


@pytest.fixture
def folder(tmp_path):
    """The stock that `stock-models new` writes."""
    return write_template(tmp_path / "stock").parent


@pytest.fixture
def edit(folder):
    """Replace some text in one of that stock's files."""

    def replace(name, old, new):
        text = (folder / name).read_text()
        assert old in text
        (folder / name).write_text(text.replace(old, new, 1))

    return replace
