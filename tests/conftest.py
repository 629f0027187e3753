import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=20, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Spare the collector from walking the imported modules again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def shared():
    """The folder of reference tables and outside meshes, which a lone clone lacks."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "meshes").is_dir():
        pytest.skip("the reference data in ../shared is absent")
    return folder
