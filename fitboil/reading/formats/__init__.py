"""File formats: delimited text, workbooks and DataFrames, each read as a grid of cells."""
