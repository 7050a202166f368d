"""Scores against a truth, and expectations on records."""
