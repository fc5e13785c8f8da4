"""From a false-alarm rate to the limits of a test."""
