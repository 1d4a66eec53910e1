"""What data loggers write: LabVIEW's formats, channels at several rates, clocks and overload codes."""
