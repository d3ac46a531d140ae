"""What can be computed from any declared model."""
