"""Five routers, the middle one a stock babeld."""
import pytest

from traced.support import RULES, Mesh


@pytest.fixture
def mesh(lab):
    return Mesh(lab, *RULES)
