"""One module per method: a Triangle in, a Projection out, no input or output."""
