"""The checks on a rig: its sensors against each other, its heat balance and its own limits."""
