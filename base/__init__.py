"""What every folder shares: errors, array types, limits and safe writing."""

VERSION = "0.2.0"
