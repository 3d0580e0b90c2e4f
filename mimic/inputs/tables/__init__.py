"""Plain tables, from text, a workbook or arrays.

`files.read_table` gives a `Table`, which holds the first rows as text. `headers` finds its header, `columns` finds
the columns that a reader wants, and `cells.read_cells` reads those to the end of the file.
"""
