"""Checkpoints and bundles on disk: versioned, checksummed and written atomically."""

import hashlib
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..base.errors import InputError
from ..base.files import atomic
from ..scenarios.game_section import plain
from ..transport.codec import Undecodable, decode, encoder

if TYPE_CHECKING:
    from ..scenarios.scenario import Scenario

FORMAT = 2
_READABLE = ("1", "2")  # what format 1 lacks has defaults, and ledgers convert its late messages
_LARGEST_BYTES = 8 * 2**30


def store(path: Path, kind: str, content: dict[str, Any]) -> None:
    """A line `clusternash KIND FORMAT SHA256`, and then msgpack. Private to its owner."""
    body = encoder()(content)
    with atomic(path, private=True) as stream:
        stream.write(f"clusternash {kind} {FORMAT} {hashlib.sha256(body).hexdigest()}\n".encode())
        stream.write(body)


def fetch(path: Path, kind: str, remedy: str) -> dict[str, Any]:
    try:
        with path.open("rb") as stream:
            words = stream.readline(200).decode(errors="replace").split()
            if (
                len(words) != 4
                or words[:2] != ["clusternash", kind]
                or path.stat().st_size > _LARGEST_BYTES
            ):
                raise InputError(f"{path}: is damaged, or is not a {kind}; {remedy}")
            body = stream.read()
    except OSError as error:
        raise InputError(f"{path}: cannot read the {kind}: {error.strerror}") from None
    if words[2] not in _READABLE:
        raise InputError(
            f"{path}: is a {kind} of format {words[2]}, which needs a later clusternash"
        )
    try:
        if hashlib.sha256(body).hexdigest() != words[3]:
            raise Undecodable("its checksum is wrong")
        content: dict[str, Any] = decode(body)
    except Undecodable as error:
        raise InputError(f"{path}: the {kind} is damaged ({error}); {remedy}") from None
    return content


def fingerprint(scenario: "Scenario") -> str:
    """Equal for equal scenarios. Defaults are left out, so a release's new keys change nothing."""
    document = scenario.document(defaults=False)
    for cosmetic in ("run", "description"):
        document.pop(cosmetic, None)
    document["shape"] = [scenario.game.clusters.tolist(), scenario.game.dimension]
    # Python objects cannot be compared, but what they compute can. Lists of them count as such.
    if "game" not in document or scenario.game.has_lists:
        document.pop("game", None)
        document["limits"] = {
            str(index): plain(own.arguments()) for index, own in enumerate(scenario.game.limits)
        }
        probe = scenario.game.samples(1)[0]
        document["probe"] = [
            f"{value:.6e}" for value in scenario.game.pseudo_gradient(probe).sum(axis=0)
        ]
    tables = {key: value for key, value in document.items() if value != {}}
    return hashlib.sha256(json.dumps(tables, sort_keys=True).encode()).hexdigest()
