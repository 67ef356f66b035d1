"""What travels between nodes: messages, their codec and sockets, and the sources of frames."""
