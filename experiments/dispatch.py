"""An hourly power system of any length, with faults that can be planted in it."""

from collections.abc import Iterable

import numpy as np
import scipy.sparse as sp

from hqp_wrap import Problem

PLANTS = {"coal": (500.0, 20.0, 200.0), "gas": (450.0, 50.0, 300.0), "peak": (200.0, 90.0, 200.0)}
VARIABLES = (*PLANTS, "wind", "charge", "discharge", "stored")
FIRM = sum(capacity for capacity, _, _ in PLANTS.values())
POWER, ENERGY, EFFICIENCY, RETENTION = 100.0, 400.0, 0.92, 0.999


def dispatch(hours: int, short_hours: Iterable[int] = (), lull: Iterable[int] = ()) -> Problem:
    """Plants (capacity, cost, ramp), wind and a battery meet a demand.

    A short hour asks for 40 more than everything can give. In a lull there is no wind, and each
    hour needs 30 from the battery, which is empty after twelve.
    """
    hour, noise = np.arange(hours), np.random.default_rng(1).normal(size=(2, hours))
    wind = 300 * (0.4 + 0.3 * np.sin(hour / 37) + 0.1 * noise[0]).clip(0, 1)
    demand = 800 + 160 * np.sin(np.pi * (hour - 9) / 12) + 16 * noise[1]
    for k in lull:
        wind[k], demand[k] = 0.0, FIRM + 30
    for k in short_hours:
        demand[k] = FIRM + wind[k] + POWER + 40

    def at(name: str, earlier: int = 0) -> sp.csr_matrix:
        columns = VARIABLES.index(name) * hours + (hour - earlier) % hours
        return sp.csr_matrix((np.ones(hours), (hour, columns)), (hours, len(VARIABLES) * hours))

    balance = sum(map(at, (*PLANTS, "wind", "discharge"))) - at("charge")
    battery = at("stored") - RETENTION * at("stored", 1)
    battery += at("discharge") / EFFICIENCY - EFFICIENCY * at("charge")
    rises = sp.vstack([(at(plant) - at(plant, 1))[1:] for plant in PLANTS])
    capacities, costs, ramps = zip(*PLANTS.values(), strict=True)
    limits = [*capacities, wind, POWER, POWER, ENERGY]
    return Problem(
        None,
        np.repeat([*costs, 0, 0, 0, 0], hours),
        sp.vstack([rises, -rises]),
        np.repeat(ramps + ramps, hours - 1),
        sp.vstack([balance, battery]),
        np.append(demand, np.zeros(hours)),
        lb=0,
        ub=np.concatenate([np.broadcast_to(limit, hours) for limit in limits]),
        variable_names=(f"{name}({k})" for name in VARIABLES for k in range(hours)),
        equality_names=(f"{name}({k})" for name in ("balance", "battery") for k in range(hours)),
        inequality_names=(
            f"{way}({plant},{k})"
            for way in ("up", "down")
            for plant in PLANTS
            for k in range(1, hours)
        ),
    )
