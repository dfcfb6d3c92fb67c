import pytest

from kpi.search import cleaning, shards
from kpi.search import dominance_checks as witnesses


@pytest.fixture
def small_limits(monkeypatch):
    """Send some thousand rows down the routes that millions take."""
    monkeypatch.setattr(cleaning, "MOST_ROWS_COUNTED", 100)
    monkeypatch.setattr(cleaning, "_SAMPLE_ROWS", (48, 48))
    monkeypatch.setattr(shards, "MOST_JOINED_VALUES", (2000, 1000))
    monkeypatch.setattr(witnesses, "FIRST_SAMPLE_ROWS", 16)
    monkeypatch.setattr(witnesses, "MOST_GATHERED_ROWS", 50)
    monkeypatch.setattr(witnesses, "MOST_VALUES_A_ROUND", 4000)
