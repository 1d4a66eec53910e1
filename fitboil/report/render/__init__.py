"""Renderers that turn documents and charts into text, LaTeX, HTML, images and workbooks."""
