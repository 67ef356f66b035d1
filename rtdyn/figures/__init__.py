"""Everything that is drawn without a window, and what the window shares with it."""
