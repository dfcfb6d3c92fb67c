"""Evolutionary algorithms, and the one engine that runs them."""
