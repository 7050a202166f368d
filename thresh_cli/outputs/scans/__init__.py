"""What only scans need: blank pages, pictures among the text, and a place in the user's PDF."""
