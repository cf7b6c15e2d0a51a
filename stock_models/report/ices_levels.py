"""The ICES reference points that a stock states, by their titles."""

from stock_models.management import Advice
from stock_models.spec.ices import Ices
from stock_models.spec.stock import Stock

LEVELS = {"b_trigger": "MSY Btrigger", "b_pa": "Bpa", "b_lim": "Blim"}
RATES = {"f_msy": "FMSY", "f_pa": "Fpa", "f_lim": "Flim"}


def stated(stock: Stock, names: dict[str, str], advice: Advice | None = None) -> dict[str, float]:
    """Those of `LEVELS` or `RATES` that have values, by their titles."""
    management = advice.management if advice else stock.management
    settings = (management and management.ices) or Ices()
    return {title: x for key, title in names.items() if (x := getattr(settings, key))}
