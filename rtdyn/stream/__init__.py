"""What travels between nodes: descriptions, frames, images, their codec and sockets."""
