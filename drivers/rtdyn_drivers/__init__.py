"""One module a device, and file replay. rtdyn finds them through entry points."""
