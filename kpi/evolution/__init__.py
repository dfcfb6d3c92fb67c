"""NSGA-II and its survivals."""
