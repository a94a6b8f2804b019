import pytest

from tests.binomial import at_most, close_to


def test_a_bound_that_would_pass_twice_the_rate_is_refused():
    for trials in (100, 480):
        with pytest.raises(ValueError, match=r"cannot tell 0\.1 from 0\.05"):
            at_most(0.05, trials)
    with pytest.raises(ValueError, match="cannot tell"):
        close_to(0.05, 0.05, 200)
    assert all(at_most(0.05, trials) < 0.09 for trials in range(560, 700))


def test_a_gross_check_must_catch_the_rate_that_it_names():
    assert at_most(0.05, 100, catches=0.2) == 0.15
    with pytest.raises(ValueError, match="cannot tell"):
        at_most(0.05, 100, catches=0.15)
