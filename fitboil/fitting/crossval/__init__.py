"""Cross-validation: which rows are left out, the refits without them, and each correlation's score."""
