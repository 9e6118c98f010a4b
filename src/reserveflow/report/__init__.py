"""A run for people to read: report.html and close.xlsx, both made from the run's own Parquet files."""
