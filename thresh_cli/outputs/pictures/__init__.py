"""Pictures for people: overlays, differences, plots and contact sheets."""
