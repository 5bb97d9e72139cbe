"""The workbook of a load sheet: `lists.py` makes its tables, and `xlsx.py` writes them."""
