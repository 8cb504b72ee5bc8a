"""The TOML configuration of ``lidarcore simulate``."""

from ._load import load

__all__ = ["load"]
