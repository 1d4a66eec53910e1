"""The boiling curve itself, without a correlation: its regimes, its landmarks, and ratios between surfaces."""
