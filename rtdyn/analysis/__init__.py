"""What is read from frames and images: breaths, indices, electrode quality."""
