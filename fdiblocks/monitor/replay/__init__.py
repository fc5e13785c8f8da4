"""The fast path through a whole record."""
