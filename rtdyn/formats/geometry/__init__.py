"""Files that describe a body or a head."""
