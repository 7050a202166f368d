"""The functions for programs that do what the command does around a method."""
