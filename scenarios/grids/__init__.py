"""One reader per network format, and the named cases. Each returns a `Case`."""
