"""The reports that people and schedulers read: a page, a workbook and JUnit XML."""
