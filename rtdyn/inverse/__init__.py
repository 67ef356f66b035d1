"""Inverses of a given matrix. Nothing here knows of EIT, EEG, files or sockets."""

from rtdyn.kernel_cache import place_kernel_cache

place_kernel_cache(__file__)
