"""Scores a policy as it was trained: on its own observations, and under its own wrappers."""
