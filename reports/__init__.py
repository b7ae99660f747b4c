"""What came out of a run: verdicts, the Parquet store and summaries."""
