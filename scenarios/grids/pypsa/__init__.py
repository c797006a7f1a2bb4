"""PyPSA networks: objects, NetCDF files and CSV folders. PyPSA itself is never imported."""
