"""From files and DataFrames to a table in SI: reading, columns, units and row selection."""
