"""What every layer needs: errors, limits, checks on arguments, and array types."""
