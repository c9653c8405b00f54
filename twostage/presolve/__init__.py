"""What makes a problem easier before the pivots begin, and the way back."""
