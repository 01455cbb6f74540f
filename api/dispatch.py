"""A run from start to result, in one process or in several.

The output folder is claimed first, so that no run is lost for want of a place to put it. Callers
write to it themselves, once they have the result in hand.
"""

from pathlib import Path

from .base.errors import InputError
from .reports.output_folder import claim_folder
from .reports.result import Result
from .reports.saved import RESULT_FILES
from .runs.checkpoints import FILE_NAME as CHECKPOINT
from .runs.run import Options, run_scenario, transport_of
from .runs.solving import solve_scenario
from .scenarios.scenario import Scenario


async def claim_and_run(scenario: Scenario, options: Options, overwrite: bool) -> Result:
    if options.out:
        _claim_for_run(options.out, Path(scenario.name), options.resume, overwrite)
    elif options.resume:
        raise InputError("resume: needs the folder of the earlier run; add --out DIR")
    if (nodes := _node_count(scenario, options)) == 1:
        outcome = await run_scenario(scenario, options)
    else:
        from .deployment.processes.launcher import run_on_processes

        outcome = await run_on_processes(scenario, options, nodes)
    return Result(**vars(outcome))


def claim_and_solve(scenario: Scenario, out: Path | None, overwrite: bool) -> Result:
    if out:
        _claim_for_run(out, Path(scenario.name), False, overwrite)
    return Result(**vars(solve_scenario(scenario)))


def _node_count(scenario: Scenario, options: Options) -> int:
    if transport_of(options) != "zmq":
        return 1
    from .deployment.setup.splitting import unportable_part

    obstacle = unportable_part(scenario)
    if options.processes is None:
        return 1 if obstacle or options.resume else min(2, scenario.game.agents)
    if options.processes > 1 and obstacle:
        raise InputError(f"processes: {obstacle}; use one process")
    if options.processes > 1 and options.resume:
        raise InputError(
            "resume: only a run in one process can be resumed; deployments restart node by node"
        )
    return options.processes


def _claim_for_run(out: Path, source: Path, resume: bool, overwrite: bool) -> None:
    resolved, resumable = out / "scenario.toml", (out / CHECKPOINT).exists()
    if source.resolve() == resolved.resolve() and not (out / "result.json").exists():
        raise InputError(
            f"--out {out}: the result would replace your own {source}; choose another folder"
        )
    names = (*RESULT_FILES, CHECKPOINT)
    claim_folder(out, names, overwrite or (resume and resumable), resumable)
