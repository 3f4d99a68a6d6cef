import pytest
from faults import Faulty


@pytest.fixture(autouse=True)
def _no_plots(request, monkeypatch):
    """Drawing takes most of a small run's time, so only tests that ask for ``plots`` get them."""
    if "plots" not in request.fixturenames:
        monkeypatch.setattr("phytorch.run.experiment.present", lambda *_, **__: {})


@pytest.fixture
def plots():
    """Lets the runs of a test draw their plots."""


@pytest.fixture
def batches(monkeypatch):
    """The size of each batch that the faulty equalizer is given."""
    monkeypatch.setattr(Faulty, "calls", 0)
    monkeypatch.setattr(Faulty, "batches", [], raising=False)
    return Faulty.batches
