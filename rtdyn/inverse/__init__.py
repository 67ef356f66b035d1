"""Inverses of a given matrix. Nothing here knows of EIT, EEG, files or sockets."""
