"""Paths, archives and NetCDF, whatever the files hold."""
