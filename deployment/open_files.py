"""Room for a party's sockets. ZeroMQ aborts the process when it runs out of descriptors."""

import sys

from ..base.errors import RunError

# A connection each way, and the outlet's own descriptor. Then two for watching the outlet, or in
# `run --processes` for the pipes to the peer.
_PER_PEER = 5
_OTHERS = 128


def make_room_for(peers: int) -> None:
    """Raise this process's soft limit on open files, if so many peers need that."""
    if sys.platform == "win32":
        return
    import resource

    needed = _OTHERS + _PER_PEER * peers
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft != resource.RLIM_INFINITY and soft < needed:
        try:
            resource.setrlimit(resource.RLIMIT_NOFILE, (needed, hard))
        except (ValueError, OSError):
            raise RunError(
                f"{peers} peers need {needed:,} open files, but the limit is {hard:,}; "
                "raise it (ulimit -n), or use fewer nodes"
            ) from None
