import pytest


@pytest.fixture(autouse=True)
def _no_plots(monkeypatch):
    """These tests read tables and messages, and plots would be most of their work."""
    monkeypatch.setattr("phytorch.run.experiment.present", lambda *_, **__: {})
