"""Keys and values as bytes that mean the same in every process."""
