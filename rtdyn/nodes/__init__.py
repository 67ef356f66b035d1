"""The processes of a running pipeline, and their supervision."""
