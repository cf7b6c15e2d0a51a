"""Show how our model compares with the results in an SS3 folder."""

from pathlib import Path


def mismatch_warnings(folder: str | Path) -> list[str]:
    """Warnings for `fit` and `mle`: none where the models agree, or SS3 left no results."""
    from stock_models.checks.ss3_comparison import checked

    return checked(folder)[1]


def print_comparison(folder: str | Path) -> None:
    """Print our likelihoods at SS3's parameter values beside SS3's."""
    from stock_models.checks.ss3_comparison import checked

    comparison, warnings = checked(folder)
    if comparison is None and not warnings:
        print("Not compared with SS3: that needs its parameter file, and its report or summary.")
    if comparison is not None:
        files = " and ".join(path.name for path in comparison.results.files)
        print(f"\nNegative log-likelihoods at SS3's parameter values, from {files}:")
        print(f"  {'component':<18}{'stock-models':>14}{'SS3':>14}{'difference':>12}")
        for name, pair in comparison.likelihoods.items():
            if max(abs(pair.ours), abs(pair.ss3)) >= 5e-5 or name in comparison.mismatched:
                numbers = f"{pair.ours:>14.4f}{pair.ss3:>14.6g}{pair.difference:>z12.3f}"
                print(f"  {name:<18}{numbers}{'  differs' * (name in comparison.mismatched)}")
        if worst := comparison.worst_biomass:
            print(f"Spawning biomass differs by at most {worst[1]:.4%}, in {worst[0]}.")
        if not warnings:
            print("The two models agree.")
    for warning in warnings:
        print(f"Warning: {warning}")
