import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from partita._core.machine import ISA_NAMES, supported_isas

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture
def data_folder():
    """The folder of public test data, which is not part of the project."""
    if not os.environ.get("PARTITA_DATA"):
        pytest.skip("PARTITA_DATA does not name a folder of public test data")
    return Path(os.environ["PARTITA_DATA"])


@pytest.fixture(params=supported_isas(), ids=ISA_NAMES.__getitem__)
def isa(request, monkeypatch):
    """Each instruction set that this CPU has, selected for the test."""
    monkeypatch.setenv("PARTITA_ISA", ISA_NAMES[request.param])
    return request.param
