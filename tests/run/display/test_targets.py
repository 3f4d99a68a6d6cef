"""The point at which a curve meets a target."""

import pytest

from phytorch.run.display.targets import crossings
from phytorch.run.store.results import Result


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([1e-1, 1e-2, 1e-6], (12.5, 12.5, 12.5, "")),
        ([1e-1, 1e-3, 1e-2], (10, 10, 10, "")),
        ([1e-1, 1e-2, 1e-2], (None, 20, None, "not reached by 20 dB")),
        ([1e-4, 1e-5, 1e-6], (None, None, 0, "already met at 0 dB")),
        ([1e-1, 1e-2, 0], (None, 10, 20, "no error was seen at 20 dB")),
    ],
)
def test_a_target_is_never_extrapolated(values, expected):
    results = [Result("a", "ber", 10.0 * k, value) for k, value in enumerate(values)]
    (found,) = crossings(results[::-1], "ber", 1e-3)
    assert (found.db, found.low, found.high, found.note) == pytest.approx(expected)
