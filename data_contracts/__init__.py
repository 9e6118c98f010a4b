"""What must be true of inputs and outputs, and the Great Expectations gate that enforces it."""
