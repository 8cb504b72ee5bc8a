"""The TOML configuration of a simulation."""

from ._load import load

__all__ = ["load"]
