"""How estimates are mixed over the links, and what the messages hold."""

from .ledger import Ledger
from .plain import Plain
from .push_sum import PushSum
from .tracker import Inbox, Outbox, Tracker

__all__ = ["MIXING", "Inbox", "Outbox", "Tracker"]

MIXING: dict[str, type[Tracker]] = {"plain": Plain, "ledger": Ledger, "push-sum": PushSum}
