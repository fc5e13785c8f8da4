"""Block diagrams as pictures."""
