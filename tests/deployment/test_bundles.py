"""What `deploy` writes, and what it refuses."""

import re
import shutil
import stat
import struct
import sys
import tomllib
from pathlib import Path

import pytest
import yaml
from click.testing import CliRunner
from deployments import assert_iterates_of_the_paper, error_of
from support import case

from clusternash.base.errors import InputError
from clusternash.cli.main import command
from clusternash.deployment.bundles import MONITOR, Bundle
from clusternash.deployment.setup.instructions import claim_result_folder
from clusternash.runs.binary_files import fetch

FORMAT_1 = Path(__file__).parents[1] / "stored" / "format-1" / "bundles"


def invoke(*arguments):
    done = CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.output


def deploy(folder, *options, name="paper-12"):
    return invoke("deploy", case(name), "--out", folder, *options)


def content_of(folder):
    return b"".join(path.read_bytes() for path in folder.iterdir())


def test_a_bundle_holds_no_other_nodes_data_or_secret(tmp_path):
    deploy(tmp_path)
    nominal = tomllib.loads(case("paper-12").read_text())["game"]["data"]["nominal"]
    folders = [tmp_path / f"node-{node}" for node in range(12)]
    secrets = [
        (own / "secret.key").read_bytes().strip() for own in [*folders, tmp_path / "monitor"]
    ]
    for node, folder in enumerate(folders):
        content = content_of(folder)
        held = [struct.pack("<6d", *row) in content for row in nominal]
        assert held == [agent == node for agent in range(12)]
        assert [secret in content for secret in secrets] == [*held, False]
    assert [secret in content_of(tmp_path / "monitor") for secret in secrets].count(True) == 1
    bundle = Bundle.read(folders[0])
    assert set(bundle.addresses) == set(bundle.keys.public) == {MONITOR, 0, 1, 2, 11}
    for layer in bundle.content["schedule"]["layers"].values():
        assert all(((source == 0) | (target == 0)).all() for source, target, _ in layer["graphs"])


@pytest.mark.skipif(sys.platform == "win32", reason="has no file modes")
def test_keys_and_data_are_private_to_their_owner(tmp_path):
    deploy(tmp_path, "--nodes=2")
    paths = [*tmp_path.glob("*/secret.key"), *tmp_path.glob("*/bundle.bin")]
    assert [stat.S_IMODE(path.stat().st_mode) for path in paths] == [0o600] * 6


def test_overwriting_is_asked_for_and_leaves_nothing_stale(tmp_path):
    deploy(tmp_path, "--nodes=4")
    users = [tmp_path / "node-3" / "notes.txt", tmp_path / ".gitignore", tmp_path / "results" / "r"]
    for path in [*users, tmp_path / "node-0" / "node-0.checkpoint"]:
        path.write_text("kept")
    with pytest.raises(InputError, match="add --overwrite"):
        deploy(tmp_path)
    deploy(tmp_path, "--nodes=2", "--no-keys", "--overwrite")
    bundles = [tmp_path / name / "bundle.bin" for name in ("node-0", "node-1", "monitor")]
    files = {path for path in tmp_path.rglob("*") if path.is_file()}
    assert files == {*users, *bundles, tmp_path / "docker-compose.yml"}
    assert {path.read_text() for path in users} == {"kept"}
    assert not (tmp_path / "node-2").exists()


def test_nodes_are_dealt_to_the_hosts(tmp_path):
    deploy(tmp_path, "--nodes=4", "--hosts=a.example, [0::1]:7000")
    assert Bundle.read(tmp_path / "monitor").addresses == {
        0: ("a.example", 5550),
        1: ("a.example", 5551),
        2: ("::1", 7000),
        3: ("::1", 7001),
        MONITOR: ("a.example", 5552),
    }


def test_each_service_sees_its_own_bundle(tmp_path):
    deploy(tmp_path, "--nodes=cluster")
    assert Bundle.read(tmp_path / "monitor").node_starts.tolist() == [0, 3, 7, 12]
    compose = yaml.safe_load((tmp_path / "docker-compose.yml").read_text())
    assert compose["networks"] == {"game": {"internal": True}}
    assert {name: own["volumes"] for name, own in compose["services"].items()} == {
        "monitor": ["./monitor:/bundle:ro", "monitor:/state", "./results:/results"],
        **{own: [f"./{own}:/bundle:ro", f"{own}:/state"] for own in ("node-0", "node-1", "node-2")},
    }
    assert compose["volumes"].keys() == compose["services"].keys()
    assert {own["restart"] for own in compose["services"].values()} == {"on-failure:3"}


@pytest.mark.parametrize(
    "option",
    [
        "--nodes=0",
        "--nodes=13",
        "--nodes=some",
        "--hosts=a;b",
        "--hosts=a..b",
        "--hosts=[:::]",
        "--hosts=a:65535",
        "--monitor-host=a",
        "--image=${HOME}",
        "--image=a\nprivileged: true",
    ],
)
def test_a_bad_layout_is_named_and_nothing_is_written(tmp_path, option):
    with pytest.raises(InputError, match=f"^{option.partition('=')[0]}: "):
        deploy(tmp_path, option)
    assert not list(tmp_path.iterdir())


def test_a_wrong_damaged_or_later_bundle_is_named(tmp_path):
    deploy(tmp_path, "--nodes=1", "--hosts=127.0.0.1")
    with pytest.raises(InputError, match="run it with `clusternash monitor`"):
        invoke("node", tmp_path / "monitor")
    path = tmp_path / "node-0" / "bundle.bin"
    sound = path.read_bytes()
    later = sound.replace(b"bundle 2", b"bundle 3", 1)
    for content, complaint in [(sound[:-1], "is damaged"), (later, "needs a later clusternash")]:
        path.write_bytes(content)
        with pytest.raises(InputError, match=complaint):
            invoke("node", path)


def test_a_result_is_never_overwritten_unasked(tmp_path):
    for expected in (tmp_path, tmp_path / "2", tmp_path / "3"):
        assert claim_result_folder(tmp_path, overwrite=False, numbered=True) == expected
        (expected / "result.json").touch()
    with pytest.raises(InputError, match="add --overwrite"):
        claim_result_folder(tmp_path, overwrite=False, numbered=False)


async def test_bundles_of_format_1_still_run(deployed):
    """They are `paper-12` on two nodes for 100 rounds. Never write them anew."""
    deployment = deployed(nodes=2, keys=False)  # lends its ports
    shutil.copytree(FORMAT_1, deployment.folder, dirs_exist_ok=True)
    deployment.start()
    assert_iterates_of_the_paper((await deployment.end_of(MONITOR)).x)


@pytest.mark.parametrize("format", [1, 2])
async def test_a_stored_deployment_resumes_from_its_checkpoints(deployed, format):
    """`paper-12` on two nodes, stopped near round 27 on its way to 1e-9. Never write it anew."""
    deployment = deployed(nodes=2, keys=False)  # lends its ports
    stored = FORMAT_1.parents[1] / f"format-{format}" / "stopped-deployment"
    shutil.copytree(stored, deployment.folder, dirs_exist_ok=True)
    saved = fetch(deployment.path(MONITOR) / "monitor.checkpoint", "monitor-checkpoint", "")
    deployment.start()
    outcome = await deployment.end_of(MONITOR)
    assert outcome.converged
    assert error_of(outcome.x) < 1.1e-9
    for node in (0, 1):
        assert re.search(r"resumes from its checkpoint at round 2\d", deployment.log(node))
    seconds = saved["judge"]["history"][:, 1]
    assert len(seconds) > 20
    assert outcome.history["seconds"][: len(seconds)].tolist() == seconds.tolist()


def test_keep_leaves_the_same_or_an_unfinished_deployment_alone(tmp_path):
    def run_after(*options):
        deploy(tmp_path, "--nodes=2", "--keep", "--overwrite", *options)
        return Bundle.read(tmp_path / "node-1").run

    first = run_after()
    assert run_after() == first
    second = run_after("--rounds=9")
    (tmp_path / "monitor" / "monitor.checkpoint").touch()
    assert first != second == run_after()
    (tmp_path / "node-0" / "bundle.bin").unlink()
    assert run_after() != second
