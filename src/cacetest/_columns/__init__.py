"""One column of the user's table: finding it, and coding its values."""
