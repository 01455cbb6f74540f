"""An energy report in words and small tables."""

import numpy as np

from ...base.arrays import Array, Indices
from ...base.errors import listing
from ...base.printable import printable
from ..tabular import Table
from .accounts import Usage
from .amounts import amount, change, from_to, with_unit
from .feeder import Feeder
from .report import MOST_HOUSEHOLDS_IN_FILES, EnergyReport

_Rows = list[tuple[str, str]]


def energy_facts(report: EnergyReport) -> _Rows:
    """The headline figures, each with its label."""
    after, units, states = report.after, report.units, report.states()
    dates = report.clock.dates()
    rows = [("day" if report.clock.days == 1 else "days", dates)] if dates else []
    if after is None:
        rows.append(("schedules", "none, since the run did not reach the equilibrium"))
    rows += _peak(report) + _bills(report) + _self_consumption(report)
    if report.feeder and after:
        rows += _feeder_price(report, report.feeder)
    ratios = [ratio for own in states.values() if (ratio := own.peak_to_average)]
    if len(ratios) == len(states):
        rows.append(("peak to average", from_to(ratios, 2)))
    energy = from_to([own.energy.sum() for own in states.values()], 1, units.energy)
    prices = ", ".join(f"{_range(own.price, 2)} {name}" for name, own in states.items())
    rows += [
        ("energy", energy + ", net of solar" * bool(report.solar.any())),
        ("price", with_unit(prices, report.price_unit and f"({report.price_unit})")),
    ]
    if after:
        rows += _costs(report, after)
    if report.game.devices:
        habits = "cars charge on arrival, batteries serve their own home, heat follows demand"
        rows.append(("before", f"no coordination: {habits}"))
    return rows


def _range(values: Array, decimals: int) -> str:
    return " to ".join(dict.fromkeys(amount(own, decimals) for own in (values.min(), values.max())))


def _peak(report: EnergyReport) -> _Rows:
    before, after, scale, feeder = report.before, report.after, report.load_scale, report.feeder
    peak = from_to([own.peak * scale for own in report.states().values()], 1, report.load_unit)
    if feeder is None:
        rises = after and after.peak > before.peak + 1e-3 * abs(before.peak)
        return [("peak", peak + "; a steeper price slope would flatten it" * bool(rises))]
    if len(upper := feeder.upper[np.isfinite(feeder.upper)]):
        peak += f", against a limit of {with_unit(_range(upper * scale, 1), report.load_unit)}"
    words = []
    for name, state in report.states().items():
        broken, reached = feeder.broken(state.load), feeder.reached(state.load)
        if len(broken):
            most = with_unit(
                amount(feeder.overshoot(state.load).max() * scale, 1), report.load_unit
            )
            words.append(f"{name}: overloaded in {_hours(report, broken)}, by up to {most}")
        else:
            words.append(
                f"{name}: "
                + (f"full in {_hours(report, reached)}" if len(reached) else "never full")
            )
    return [("peak", peak), *zip(("feeder", ""), words, strict=False)]


def _hours(report: EnergyReport, periods: Indices) -> str:
    clock = report.clock
    if clock.known and clock.days > 1:
        return f"{len(periods) * clock.hours:,.4g} of {24 * clock.days:,} hours"
    return clock.spans(periods, most=3)


def _bills(report: EnergyReport) -> _Rows:
    game, currency = report.game, report.units.currency
    bills = from_to([own.bills.sum() for own in report.states().values()], 2, currency)
    included = ["with the import fee"] * bool(report.cost.import_fee.any())
    if len(game.limits):
        only_feeder = report.feeder and len(game.limits) == 1
        included.append("without the " + ("feeder's price" if only_feeder else "limits' prices"))
    rows = [("bills", ", ".join([bills, *included]))]
    if higher := report.paying_more():
        most = (f"{printable(game.name(at))} +{amount(rise, 2)}" for at, rise in higher[:3])
        count = f"{len(higher):,} of {game.agents:,} households"
        rows.append(("paying more", f"{count}; the most: {with_unit(listing(most), currency)}"))
    elif report.after:
        rows.append(("paying more", "no household"))
    return rows


def _self_consumption(report: EnergyReport) -> _Rows:
    if not (report.cost.solar > 0).any():
        return []
    alone, together = (
        " to ".join(
            f"{own.self_consumption(report.cost.solar, shared):.0%}"
            for own in report.states().values()
        )
        for shared in (False, True)
    )
    made, start = (
        with_unit(amount(report.solar.sum(), 1), report.units.energy),
        "from " * bool(report.after),
    )
    return [
        (
            "self-consumption",
            f"{start}{alone} of {made} of solar; among all homes {start}{together}",
        )
    ]


def _feeder_price(report: EnergyReport, feeder: Feeder) -> _Rows:
    if feeder.prices is None or (charges := report.feeder_charges) is None:
        return []
    if not feeder.prices.any():
        return [("feeder's price", "0 throughout")]
    prices = with_unit(_range(feeder.prices, 2), report.price_unit)
    total = with_unit(amount(charges.sum(), 2), report.units.currency)
    return [("feeder's price", f"{prices}; if charged, it would add {total} to the bills")]


def _costs(report: EnergyReport, after: Usage) -> _Rows:
    total = from_to([report.before.total_cost, after.total_cost], 2, report.units.currency)
    rows = [("total cost", f"{total}: bills plus discomfort" + " and wear" * bool(after.flows))]
    labels = {"cooperative": "cooperative optimum", "alone": "everyone acting alone"}
    for key, (cost, peak, remark) in report.yardsticks.items():
        if cost is not None and peak is not None:
            gap = change(after.total_cost, cost)
            gap = "the same" if gap == "unchanged" else gap
            peak *= report.load_scale
            found = f"total cost {amount(cost, 2)} ({gap}), peak {amount(peak, 1)}"
            remark = f"{found}; {remark}" if remark else found
        rows.append((labels[key], remark))
    if report.game.agents > MOST_HOUSEHOLDS_IN_FILES:
        limit = f"{MOST_HOUSEHOLDS_IN_FILES:,} households"
        rows.append(("schedules", f"in strategies.csv alone, and no bills, above {limit}"))
    return rows


def community_table(report: EnergyReport, most: int = 200) -> Table:
    """A row per community; from row `most` on, the rest share one row."""
    game, count = report.game, len(report.game.clusters)
    firsts = game.first_agents[:most]
    names = [printable(game.cluster_name(at)) for at in range(len(firsts))]
    if count > most:
        names[-1] = f"{count - most + 1:,} more"
    sizes = [f"{size:,}" for size in np.diff(firsts, append=game.agents)]
    bills = [np.add.reduceat(state.bills, firsts) for state in report.states().values()]
    columns = {"community": names, "households": sizes} | _bill_columns(report, bills)
    return _table(columns | ({"change": list(map(change, *bills))} if report.after else {}))


def owner_table(report: EnergyReport, most: int = 200) -> Table | None:
    """A row for the homes with each mix of solar and devices; the rarest mixes share one."""
    game = report.game
    owned = {"solar": np.broadcast_to(report.cost.solar, game.shape).any(axis=1)}
    for kind in report.kinds:
        homes = np.concatenate([own.homes for own in kind.devices])
        owned[kind.name] = np.bincount(homes, minlength=game.agents) > 0
    if not (flags := np.column_stack(list(owned.values()))).any():
        return None
    mixes, mix_of, counts = np.unique(flags, axis=0, return_inverse=True, return_counts=True)
    order = np.argsort(-counts, kind="stable")
    row_of = np.minimum(np.argsort(order), most - 1)[mix_of.ravel()]
    names = [
        listing(name for name, has in zip(owned, mix, strict=True) if has) or "load only"
        for mix in mixes[order[:most]]
    ]
    if len(mixes) > most:
        names[-1] = "other mixes"
    sizes = np.bincount(row_of)
    bills = [np.bincount(row_of, own.bills).astype(np.float64) for own in report.states().values()]
    columns = {"homes with": list(map(printable, names)), "households": [f"{n:,}" for n in sizes]}
    columns |= _bill_columns(report, bills)
    if report.after:  # a percentage would say little of a solar home's bill near zero
        columns["saving each"] = [amount(own, 2) for own in (bills[0] - bills[1]) / sizes]
    return _table(columns)


def _bill_columns(report: EnergyReport, bills: list[Array]) -> dict[str, list[str]]:
    return {
        with_unit(f"bill {name}", report.units.currency): [amount(bill, 2) for bill in own]
        for name, own in zip(report.states(), bills, strict=True)
    }


def _table(columns: dict[str, list[str]]) -> Table:
    return Table(list(columns), [list(row) for row in zip(*columns.values(), strict=True)])
