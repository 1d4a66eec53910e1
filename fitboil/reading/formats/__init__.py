"""File formats: delimited text, long logs, workbooks and DataFrames."""
