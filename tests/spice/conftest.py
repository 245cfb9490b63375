import pytest

from spicemm.spice import Simulator


@pytest.fixture(scope="session")
def simulator():
    with Simulator() as running:
        yield running
