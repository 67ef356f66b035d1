"""The EEG screen: traces, a scalp map, and sources in a head."""
