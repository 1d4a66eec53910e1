"""From a model and a table to constants: the problem, its back-ends, and the checks on the result."""
