"""The search for a power law in dimensionless groups, judged on surfaces that it has not seen."""
