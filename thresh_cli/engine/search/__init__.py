"""The criteria and searches that several methods share."""
