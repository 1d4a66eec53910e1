"""What data loggers write: their file formats, channel tables, clocks and overload codes."""
