"""Phrases about a result."""

from ..campaign import flag_shares, time_span

__all__ = ["flag_shares", "time_span"]
