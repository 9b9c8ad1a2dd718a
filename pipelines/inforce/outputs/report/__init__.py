"""A run as one web page and one workbook, and a comparison as a page."""
