"""Readers of users' files. Each returns frozen objects or raises InputError."""
