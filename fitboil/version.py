__version__ = "1.2.0"
RESULT_FORMAT = 3  # of saved results and of --json
