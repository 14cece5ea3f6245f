"""Published methods that fit one fine image to all frames at once."""
