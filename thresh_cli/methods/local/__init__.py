"""The methods that give each pixel a threshold from the window around it."""
