"""What every folder shares: errors, array types, limits and safe writing."""
