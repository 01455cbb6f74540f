"""What messages cost and what they give away: the figures of `docs/messages.md`."""
