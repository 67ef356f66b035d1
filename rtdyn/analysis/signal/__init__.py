"""Whether the measurements can be trusted: loose electrodes and glitches."""
