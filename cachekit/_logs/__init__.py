"""Access logs on disk."""
