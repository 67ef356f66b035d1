"""EEG recordings: a module for each format, and what they share about channels."""
