"""A run spread over processes, containers or hosts."""
