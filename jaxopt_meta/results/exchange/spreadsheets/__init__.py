"""Read results from tables that people wrote, as text or in a workbook.

A long table names the algorithm and the problem in each row. A wide table has labels along its top
and its side, as papers print it.
"""
