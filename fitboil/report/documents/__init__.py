"""The summary and the report of each kind of result, as plain text and tables."""
