"""The digitiser: it finds the markers in an image or a PDF page, and turns marks into a dataset."""
