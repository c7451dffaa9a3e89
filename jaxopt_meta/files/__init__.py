"""Read users' spreadsheets and text tables, write safe CSV, and check paths."""
