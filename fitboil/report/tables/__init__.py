"""Results for other programs to read: JSON, fluid files, and tables of numbers in SI."""
