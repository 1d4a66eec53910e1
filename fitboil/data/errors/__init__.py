"""The uncertainties that the user states, and how each one moves the quantities in the table."""
