"""`evaluate --measures`: from each channel's changes to measures.csv and the report's section."""
