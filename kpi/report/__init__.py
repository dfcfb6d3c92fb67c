"""Reasons, plots, pages and tables for people to read."""
