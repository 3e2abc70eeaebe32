"""What the observed data say by themselves. Nothing here draws a random number."""
