"""The design of an experiment. This is the only package that groups rows into surfaces, runs and curves."""
