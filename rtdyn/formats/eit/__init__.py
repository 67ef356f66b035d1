"""EIT recordings: a module for each vendor, and the patterns of unlabelled values."""
