"""The file formats, one module or package each, and the table that lists them."""
