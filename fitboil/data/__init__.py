"""The table of measurements in SI: its columns, filters, derived quantities and stated errors."""
