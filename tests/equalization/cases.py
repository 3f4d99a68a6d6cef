"""Choosing the cases that `make test` runs. The others are marked slow."""

from marks import slow


def quick(cases, *chosen):
    """All `cases` of one argument, of which only the `chosen` are quick."""
    assert set(chosen) <= set(cases)
    return [case if case in chosen else slow(case) for case in cases]


def rotating(rows, columns):
    """All pairs. Each row is quick with one column, and the rows take the columns in turn."""
    return [
        (row, column) if j == i % len(columns) else slow(row, column)
        for i, row in enumerate(rows)
        for j, column in enumerate(columns)
    ]
