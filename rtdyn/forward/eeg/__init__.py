"""The forward problem of EEG: electrode sites, head models and their lead fields."""
