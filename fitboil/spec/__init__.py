"""The expression language, and the model and rig specs written in it."""
