"""What a chest's images say: breaths, the heart, and the indices of ventilation."""
