"""From stored runs to indicators, comparisons and changes."""
