"""rtdyn's own recordings. docs/recording.md gives their layout."""
