"""Reading the files that users bring: DEMs, tables, records and vector layers."""
