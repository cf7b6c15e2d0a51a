"""What to type when a stock's chains do not converge."""

from stock_models.inference.diagnostics import Diagnostics
from stock_models.model.parameters.estimated import free_parameters, variable_name
from stock_models.spec.stock import Stock
from stock_models.wording import parameter_title


def remedies(stock: Stock, diagnostics: Diagnostics) -> list[str]:
    """The lines that fix the parameter which the diagnostics blame, or give it a prior."""
    if diagnostics.converged or not diagnostics.suspect:
        return []
    label, median, sd = (diagnostics.suspect[key] for key in ("parameter", "median", "sd"))
    free = {variable_name(found.name): found for found in free_parameters(stock)}
    if label in free:
        name, (low, high) = free[label].name, free[label].limits
        limits = f" on [{low:g},{high:g}]" if high - low < float("inf") else ""
        return [
            f'To fix {parameter_title(name)}, add `--prior "{name}={median:.4g}"` to the command. '
            f'To give it a prior, add `--prior "{name}=normal({median:.4g},{sd:.2g}){limits}"`. '
            "These numbers are from this fit, so use others if you have better knowledge."
        ]
    if "recruitment_deviation" in label and "sigma_r" in free:
        return [
            "A single deviation cannot be given a prior, but their sd can be fixed: add "
            f'`--prior "sigma_r={free["sigma_r"].start:.3g}"` to the command.'
        ]
    return []
