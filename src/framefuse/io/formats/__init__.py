"""The file formats, one module or package each. `format_table` lists them."""
