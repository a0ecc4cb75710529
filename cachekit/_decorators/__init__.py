"""The decorators, and the wrappers that they return."""
