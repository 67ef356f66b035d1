"""The messages of a stream of EEG source maps."""
