"""Rays, Profile, Plane and Series, their conventions, and the splitter of windows."""
