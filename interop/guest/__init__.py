"""Checks that run inside the guest, and what only they need."""
