"""The EEG part of the window: traces, the scalp map and the sources."""
