"""Quantities that follow from the measured ones: the boiling curve, the saturated state and the properties."""
