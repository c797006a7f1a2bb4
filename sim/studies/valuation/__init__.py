"""`ftrsim value`: what a book and candidate paths are worth, over many worlds."""
