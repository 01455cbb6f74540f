"""The trackers and the messages that a share's settings call for."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ...network.faults import Faults
from ...network.wiring import Links
from . import MIXING
from .envelope import Envelope
from .ledger import Ledger
from .masks import MaskedLedger
from .packed_envelope import PackedEnvelope
from .plain import LonePlain, Plain, ReliablePlain
from .tracker import Tracker

if TYPE_CHECKING:
    from ..share import Share


def new_tracker(share: "Share", links: Links, is_lone: bool) -> Tracker:
    relay = links.layer.kind == "relay"
    rule, faults = (Plain, Faults()) if relay else (MIXING[share.mixing], share.faults)
    if rule is Plain and share.reliable and not faults:
        rule = LonePlain if is_lone else ReliablePlain
    if share.masks:
        rule = MaskedLedger
    return rule(links, Faults() if share.bits else faults)  # packed messages meet theirs as bytes


def new_sender(share: "Share", trackers: Sequence[Tracker]) -> Tracker | Envelope | PackedEnvelope:
    """What sends and receives for all trackers of one layer."""
    if share.bits and (ledgers := [own for own in trackers if isinstance(own, Ledger)]):
        return PackedEnvelope(ledgers, share.faults, share.bits)
    return Envelope(trackers) if trackers[1:] else trackers[0]
