from pathlib import Path

import pytest

SHARED = Path(__file__).parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The reference cases and field data, which are not part of the project."""
    if not SHARED.is_dir():
        pytest.skip("the reference folder ../shared is missing")
    return SHARED
