"""Indicators and rank tests."""
