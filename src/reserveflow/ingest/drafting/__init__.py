"""A first `reserving.yaml`, guessed from the user's files."""
