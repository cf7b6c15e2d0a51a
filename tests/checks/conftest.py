import pytest

from stock_models import checks


@pytest.fixture(scope="session")
def stock():
    return checks.example_stock()


@pytest.fixture(scope="session")
def optimum(stock):
    return stock.mle(1, starts=1)


@pytest.fixture(scope="session")
def fit(stock):
    return stock.fit(1, chains=2, cores=1)


@pytest.fixture
def quick():
    return {"workers": 1, "starts": 1}
