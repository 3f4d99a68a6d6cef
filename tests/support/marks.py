"""Which cases of a test `make test` runs, and which are left to `make test-slow`."""

import pytest


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def quick_and_slow(cases, quick):
    """All `cases` of one argument. Only those with an index in `quick` are not marked slow."""
    return [case if index in quick else slow(case) for index, case in enumerate(cases)]
