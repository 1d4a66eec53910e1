"""Results as terminal text, tables, plots and pages."""
