"""Results on disk. They have types of their own here, so that the internal types are free to change.

A released field never changes its name or meaning. A new one needs a default.
"""
