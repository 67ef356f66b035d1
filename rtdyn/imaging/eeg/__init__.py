"""EEG source imaging: montage, head model, preprocessing and inverse."""
