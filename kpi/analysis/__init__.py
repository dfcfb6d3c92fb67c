"""From stored runs to samples, verdicts and ranks."""
