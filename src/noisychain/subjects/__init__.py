"""What a job simulates, a point or an ensemble, and when it measures."""
