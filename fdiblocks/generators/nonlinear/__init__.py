"""What the extended and the unscented Kalman filter share."""
