"""Writing a changed grid into the bytes of the files that it was read from."""
