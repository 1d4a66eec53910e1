"""From a logger's record to its steady states."""
