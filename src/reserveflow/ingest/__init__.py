"""From the user's sources to reconciled triangles."""
