"""Intervals and bands of a fit; Moffat propagation through a rig; steady states of a log."""
