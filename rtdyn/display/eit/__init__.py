"""The screen of an EIT stream."""
