"""Where the table lies in a grid of cells: its headers, its rows of data, and any separate series."""
