"""From alarms or residuals to a verdict: decoders and rankings."""
