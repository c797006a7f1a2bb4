"""MATPOWER cases: `.m` files and the MATLAB in them, `.mat` files, and their tables."""
