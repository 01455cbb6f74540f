"""The organiser's one job: put each member's public key into the roster.

Usage: python fill_roster.py DRAFT FOLDER_OF_PUBLIC_KEYS ROSTER
"""

import sys
import tomllib
from pathlib import Path

import tomli_w

draft, public_keys, roster = map(Path, sys.argv[1:])
document = tomllib.loads(draft.read_text(encoding="utf-8"))
for party in document["parties"]:
    party["key"] = (public_keys / party["name"]).read_text(encoding="utf-8").strip()
written = roster.with_suffix(".part")
written.write_text(tomli_w.dumps(document), encoding="utf-8")
written.replace(roster)  # at once, since a party may be reading it
