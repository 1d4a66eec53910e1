"""Saturated fluids and wall materials."""
