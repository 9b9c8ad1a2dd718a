"""A run as one web page and one workbook."""
