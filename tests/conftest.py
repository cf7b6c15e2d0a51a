import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    phases=[Phase.explicit, Phase.generate],  # shrinking a failed fit takes minutes
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parent.parent
REFERENCE = Path(os.environ.get("STOCK_MODELS_REFERENCE", ROOT.parent / "shared" / "reference"))
os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture(scope="session")
def reference():
    """Other people's data and SS3 runs, read in place. It also lets `data="full"` work offline."""
    if not REFERENCE.is_dir():
        pytest.skip(f"no reference data at {REFERENCE}; set STOCK_MODELS_REFERENCE to their folder")
    os.environ["STOCK_MODELS_DATA"] = str(REFERENCE / "archives")
    return REFERENCE
