"""Evidence that does not fade when a filter learns to follow a faulty sensor."""
