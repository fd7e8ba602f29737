"""Accuracy and integrity, measured against simulated truth. See docs/validation.md."""
