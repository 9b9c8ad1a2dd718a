"""A run's results as people and other programs read them: text, the report, the workbook and the database."""
