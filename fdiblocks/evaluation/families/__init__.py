"""What kindred tests share: averages, energies and cumulative sums."""
