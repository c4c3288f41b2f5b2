import pytest

import chped_jax as chped


@pytest.fixture(scope="module")
def chp7():
    return chped.load_case("chp7")
