"""The intervals of a fit's constants, and the bands of its predictions."""
