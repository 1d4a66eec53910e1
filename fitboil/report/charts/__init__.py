"""The charts of each kind of result, as data that a renderer then draws."""
