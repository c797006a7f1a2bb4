# Forced outages alone.
forced: {branches: 1.0, generators: 1.0}
