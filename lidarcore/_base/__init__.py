"""Checks, errors, time, angles, text and atomic files, for every package. Importing this loads nothing."""
