"""Sizes that cannot be certified are refused before any work."""

import numpy as np
import pytest

from tagwave.core.bound.certificate import zdc_bound
from tagwave.core.bound.sizes import require_certifiable
from tagwave.core.model.scenario import Scenario
from tagwave.core.support.checks import MAX_TAGS
from tagwave.core.support.errors import InputError


def test_sizes_at_the_limits_are_accepted():
    require_certifiable(MAX_TAGS, 128, "coherent")
    require_certifiable(MAX_TAGS, 16, "independent")
    require_certifiable(21, 32, "independent")
    require_certifiable(13, 128, "independent")


def test_too_many_tones_are_refused_with_the_limit():
    with pytest.raises(InputError, match=r"n_tones is 129.*at most 128 tones"):
        require_certifiable(2, 129, "coherent")


def test_too_many_independent_tags_are_refused_with_the_limit():
    with pytest.raises(InputError, match=r"n_tags is 22.*32 tones.*at most 21 tags"):
        require_certifiable(22, 32, "independent")


def test_the_bound_itself_refuses_a_size_above_the_limit():
    flat = np.ones((1, 4096), dtype=complex)
    with pytest.raises(InputError, match="at most 128 tones"):
        zdc_bound(Scenario(20.0, 3.0).problem(flat, flat), flat[0])
