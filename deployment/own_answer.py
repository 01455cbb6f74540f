"""A node's answer in its owner's terms: schedule, devices, prices and bill."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..agents.answer import Answer
from ..agents.limit_rows import Place
from ..agents.share import Share
from ..games.costs.kinds import DemandResponse
from ..games.homes.price_search import FEE
from ..games.homes.terms import Homes
from ..games.per_agent import members
from ..scenarios.schema.game import Units


def own_labels(
    names: Sequence[str], first: int, units: Units, limits: Iterable[tuple[str, Place | None]]
) -> dict[str, Any]:
    """What `own_answer` needs beside a share, as plain data. The agents are numbered from `first`.

    A limit's entry holds its name, the own rows that it sums over, its columns and its scale.
    """
    entries = []
    for name, place in limits:
        agents, columns, scale = place or Place(slice(0, 0), slice(0, 0), 1.0)
        rows = np.clip([agents.start - first, agents.stop - first], 0, len(names)).tolist()
        entries.append([name, rows, [columns.start, columns.stop], scale])
    known = {key: str(own) for key, own in units if own is not None}
    return {"agents": list(names), "units": known, "limits": entries}


def own_answer(
    share: Share, answers: Sequence[Answer], labels: Mapping[str, Any]
) -> dict[str, Any]:
    """Fields of an `OwnResult`, from the blocks' answers."""
    names = labels["agents"]
    answer = Answer(*(np.vstack(parts) for parts in zip(*answers, strict=True)))
    aggregate, limits = answer.aggregate.mean(axis=0), labels.get("limits", ())
    fields = {
        "names": names,
        "x": answer.x,
        "aggregate": aggregate,
        "units": labels.get("units", {}),
        "limit_names": [name for name, *_ in limits],
        # The price of another cluster's limit never comes here.
        "limit_prices": [
            (answer.prices[slice(*rows), slice(*columns)].mean(axis=0) / scale + 0.0).tolist()
            if rows[0] < rows[1]
            else []
            for _, rows, columns, scale in limits
        ],
    }
    x, everyone = answer.x, np.arange(len(names))
    fees, devices, owners = np.zeros(x.shape), {}, {}
    for rows, homes in members(share.own_terms, everyone):
        if isinstance(homes, Homes):
            fees[rows] = homes.tables[:, FEE]
            flows = homes.parts(answer.memory[rows, : homes.width])[1]
            for device, flow in zip(homes.devices, flows, strict=True):
                devices[device.name] = (flow + 0.0).tolist()
                owners[device.name] = [names[agent] for agent in rows[device.homes]]
    fields |= {"devices": devices, "device_agents": owners}
    costs = list(members(share.cost, everyone))
    if all(isinstance(cost, DemandResponse) for _, cost in costs):
        prices = np.zeros(x.shape)
        for rows, cost in costs:
            prices[rows] = cost.price(aggregate[None])
            fees[rows] += cost.import_fee
        bills = (prices * x + fees * np.maximum(x, 0.0)).sum(axis=1)
        fields |= {"price": prices.mean(axis=0), "bills": bills, "bill": float(bills.sum())}
    return fields
