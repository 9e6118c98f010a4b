"""What every method shares: its declaration, its result and the steps around it."""
