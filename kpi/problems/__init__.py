"""Benchmark problems, their instances, fronts and true knees."""
