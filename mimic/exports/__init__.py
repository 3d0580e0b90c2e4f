"""A run in other forms: tables, arrays, NWB and the HTML report."""
