"""Keys, rosters and own files: what is read, and what is refused."""

import json
import stat
import sys

import networkx
import numpy as np
import pytest
import zmq
from click.testing import CliRunner

import clusternash
from clusternash.base.errors import InputError
from clusternash.cli.main import command
from clusternash.deployment.parties.links import possible_edges, spare_agents
from clusternash.deployment.parties.roster import Entry, Roster
from clusternash.network.graphs import layer_from_edges


def test_a_key_is_made_once_and_only_its_public_half_is_printed(tmp_path):
    def printed(*options):
        return CliRunner().invoke(command, ["key", str(tmp_path / "key"), *options]).output

    public, path = json.loads(printed("--json"))["public"], tmp_path / "key" / "secret.key"
    assert zmq.curve_public(path.read_bytes().strip()).decode() == public
    assert printed() == f"{public}\n"
    assert sys.platform == "win32" or stat.S_IMODE(path.stat().st_mode) == 0o600
    path.write_text("spoilt")
    with pytest.raises(InputError, match="should hold 40 letters"):
        clusternash.key(path.parent)
    assert path.read_text() == "spoilt"


def setting(*path, to):
    def change(table):
        for step in path[:-1]:
            table = table.setdefault(step, {}) if isinstance(table, dict) else table[step]
        table[path[-1]] = to

    return change


def copying(key):
    return lambda roster: roster["parties"][3].update({key: roster["parties"][0][key]})


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (copying("name"), r"parties\[3\].name: 'ash-0' is repeated: parties\[0\]"),
        (copying("key"), r"parties\[3\].key: .* is repeated: parties\[0\] \(ash-0\)"),
        (copying("address"), r"parties\[3\].address: .* is repeated"),
        (setting("parties", 1, "key", to="short"), "that of ash-1 is no public key"),
        (setting("parties", 1, "key", to="#" * 40), "that of ash-1 is no public key"),
        (setting("parties", 1, "address", to="::1:5550"), "IPv6 address in brackets"),
        (setting("parties", 1, "adress", to="a"), "did you mean 'address'"),
        (setting("parties", 1, "agents", to=0), r"parties\[1\].agents: is 0"),
        (setting("parties", 1, "name", to="a\nb"), "printable"),
        (lambda own: own["parties"][3].pop("address"), "'elm' .* address to one of elm-0, elm-1"),
        (lambda own: own.pop("parties"), "is no roster"),
        (setting("parties", to=[{}] * 257), "more than the limit of 256"),
        (setting("format", to=2), "this release reads format 1"),
        (setting("run", "quorum", to=0.5), "run.quorum: is 0.5: should be above 0.5"),
        (setting("run", "stopping", to="observer"), "no observer"),
        (setting("algorithm", "steps", to="tuned"), "needs the whole game"),
        (setting("algorithm", "mixing", to="plain"), "needs ledger mixing"),
        (setting("network", "topology", to="ring"), "links that can exist"),
        (setting("game", "clusters", to=[3, 2]), r"is given by \[\[parties\]\]"),
        (setting("game", "limits", to=[{"upper": "nominal"}]), "a limit is public"),
        (setting("game", "limits", to=[{"upper": 1, "cluster": "oak"}]), "none is named 'oak'"),
    ],
)
async def test_a_bad_roster_is_named(neighbourhood, change, complaint):
    street = neighbourhood()
    street.write_roster("ash-1", change=change)
    with pytest.raises(InputError, match=f"roster.toml: .*{complaint}"):
        street.membership("ash-1")


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("nominal = [\n", "nominal = [[1, 1, 1, 1],\n", "2 row.*gives ash-1 1 agent.* 4 coord"),
        ("    [\n", "    [1,\n", "5 number.*gives ash-1 1 agent.* 4 coord"),
        ("weight =", "slope = 1\nweight =", "game.cost.slope: is 1 here, but 0.02 in"),
        ("weight =", "wieght =", "did you mean 'weight'"),
        ("[game.set]", "[run]\nrounds = 1\n[game.set]", "run: .* belongs in the roster"),
        ("[game.set]", "[[game.limits]]\nupper = 1\n[game.set]", "game.limits: .* the roster"),
        ("format = 1", "format = 2", "this release reads format 1"),
    ],
)
async def test_a_bad_own_file_is_named(neighbourhood, old, new, complaint):
    street = neighbourhood()
    text = street.own("ash-1").read_text()
    assert old in text
    street.own("ash-1").write_text(text.replace(old, new))
    with pytest.raises(InputError, match=f"own.toml.*{complaint}"):
        street.membership("ash-1")


async def test_one_agents_file_does_not_pass_for_several(neighbourhood):
    street = neighbourhood()
    street.write_roster("ash-1", change=setting("parties", 1, "agents", to=3))
    with pytest.raises(InputError, match=r"has 1 row.*gives ash-1 3 agent"):
        street.membership("ash-1")


async def test_a_wrong_name_key_or_listening_address_is_named(neighbourhood):
    street = neighbourhood()
    files = street.folder / "ash-1" / "roster.toml", street.own("ash-1")
    with pytest.raises(InputError, match="no party named 'ash1'; did you mean 'ash-1'"):
        clusternash.join(*files, "ash1", street.folder / "ash-1")
    with pytest.raises(InputError, match=r"wrong key: .* it is that of ash-2"):
        clusternash.join(*files, "ash-1", street.folder / "ash-2")
    secret = street.membership("ash-2").keys.secret
    street.write_roster("ash-2", change=setting("parties", 2, "key", to=secret))
    with pytest.raises(InputError, match="holds the secret key of ash-2"):
        street.membership("ash-2")
    with pytest.raises(InputError, match="--listen: the roster gives ash-1 no address"):
        street.membership("ash-1", listen="127.0.0.1:5550")


async def test_the_digest_is_of_the_meaning(neighbourhood):
    street = neighbourhood()

    def digest(change=lambda _: None):
        street.write_roster("ash-1", change=change)
        return Roster(street.folder / "ash-1" / "roster.toml").digest

    alike = [
        setting("description", to="Ours"),
        setting("run", "quorum", to=1),
        setting("run", "patience", to=30.0),
        setting("parties", 0, "address", to="inside.example"),
        setting("parties", 0, "agents", to=1),
    ]
    different = [
        setting("game", "cost", "slope", to=0.021),
        setting("run", "quorum", to=0.9),
        setting("parties", 1, "address", to="new.example"),
        setting("parties", 1, "cluster", to="elm"),
        setting("seed", to=1),
    ]
    accents = [setting("parties", 2, "name", to=name) for name in ("Zo\xeb", "Zoe\u0308")]
    assert len(set(map(digest, accents))) == 1
    assert {digest(change) for change in alike} == {digest()}
    assert len({digest(), *map(digest, different)}) == 1 + len(different)


def second_modulus(edge_lists, agents):
    """What a period of mixing leaves of a disagreement."""
    product = np.eye(agents)
    for graph in layer_from_edges(edge_lists, agents, directed=False).graphs:
        weights = np.diag(graph.own_weights(agents))
        weights[graph.target, graph.source] = graph.weight
        product = weights @ product
    return np.sort(np.abs(np.linalg.eigvals(product)))[-2]


@pytest.mark.parametrize("layout", [[(1, 66), (1, 66), (1, 65)], [(5, 0), (1, 1), (2, 40)]])
def test_graphs_use_only_links_that_can_exist_and_mix_well(layout):
    members = [
        Entry("", str(cluster), "", ("host", 1) if at < servers else None, 1)
        for cluster, (servers, homes) in enumerate(layout)
        for at in range(servers + homes)
    ]
    held = 1 + spare_agents(members)
    reachable = np.repeat([bool(own.address) for own in members], held)
    clusters = np.bincount([int(own.cluster) for own in members], held).astype(int)
    assert all(own.address for own, count in zip(members, held, strict=True) if count > 1)
    for groups in (clusters, clusters.sum(keepdims=True)):
        edge_lists = possible_edges(groups, reachable, np.random.default_rng(0))
        edges = np.concatenate(edge_lists)
        assert reachable[edges].any(axis=1).all()
        parts = networkx.connected_components(networkx.Graph(edges.tolist()))
        assert [len(own) for own in sorted(parts, key=min)] == groups.tolist()
    assert second_modulus(edge_lists, held.sum()) < 0.85  # on three bare stars it is 0.956
