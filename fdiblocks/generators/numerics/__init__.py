"""What the methods lean on: placement, pencils, Riccati equations, probing, whitening."""
