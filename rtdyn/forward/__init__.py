"""Physics: what electrodes or detectors measure of a known body."""
