"""One module a command. Heavy packages are imported inside the command that needs them."""
