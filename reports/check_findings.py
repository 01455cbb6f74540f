"""What `check` found, as text."""

from typing import Any

from ..games.game import Game
from .summary import game_in_words
from .wording import aligned, number, steps_in_words

_BASES = {
    "exact": "exact",
    "bounded": "safe bounds, as the game is large",
    "sampled": "sampled at a few profiles, so not guaranteed",
}


def findings_in_words(found: dict[str, Any], game: Game) -> str:
    mu = f"{number(found['monotonicity'], 5)} in the {found['geometry']} geometry"
    if found["monotonicity"] != found["euclidean"]["monotonicity"]:
        mu += f", {number(found['euclidean']['monotonicity'], 5)} in the Euclidean"
    if found["gamma"] is None:
        assumption = f"connected with Q = {found['window']}, but not doubly stochastic"
    else:
        assumption = f"holds with Q = {found['window']}, gamma = {number(found['gamma'])} (exact)"
    rows = [
        ("game", game_in_words(game)),
        ("L", f"{number(found['lipschitz'], 5)} ({_BASES[found['constants_are']]})"),
        ("mu", f"{mu} ({_BASES[found['constants_are']]})"),
        ("Assumption 4", assumption),
        *((f"{name} graphs", _layer_in_words(own)) for name, own in found["layers"].items()),
        ("method", f"{found['method']}, {found['geometry']} geometry, {found['mixing']} mixing"),
        ("steps", steps_in_words(found["steps"])),
    ]
    remarks = [f"\nWarning: {text}" for text in found["warnings"]] + [
        f"\nNote: {text}" for text in found["notes"]
    ]
    return "\n".join([f"{found['scenario']} is valid.", "", *aligned(rows), *remarks])


def _layer_in_words(layer: dict[str, Any]) -> str:
    messages, rounds = (number(layer[key], 3) for key in ("links_per_round", "rounds_per_digit"))
    return (
        f"period {layer['period']}, {layer['kind']}, {messages} messages a round; "
        f"mix tenfold in {rounds} round{'s' * (rounds != '1')} "
        f"({layer['rate_is']}, with no faults)"
    )
