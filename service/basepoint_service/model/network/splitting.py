"""Which losses of branches would split an island.

Each branch outside a spanning tree closes a loop, and has a random label. Every branch is given
the exclusive or of the labels of the loops that it lies on. Some branches cut the grid just when
every loop crosses them an even number of times, so that their labels cancel.
"""

import random
from collections.abc import Iterable

import numpy as np

from basepoint_service.model.arrays import Flags
from basepoint_service.model.network.definition import Network

_LABEL_BITS = 128


def loop_labels(network: Network, in_service: Flags) -> list[int]:
    ends = list(zip(network.from_buses.tolist(), network.to_buses.tolist(), strict=True))
    neighbours: list[list[tuple[int, int]]] = [[] for _ in network.bus_ids]
    branches = np.flatnonzero(in_service).tolist()
    for branch in branches:
        for bus, other in (ends[branch], ends[branch][::-1]):
            neighbours[bus].append((other, branch))
    tree, is_reached = [], [False] * len(neighbours)
    for root in range(len(neighbours)):
        waiting, is_reached[root] = [] if is_reached[root] else [root], True
        while waiting:
            for other, branch in neighbours[bus := waiting.pop()]:
                if not is_reached[other]:
                    is_reached[other] = True
                    waiting.append(other)
                    tree.append((other, bus, branch))
    labels, at_bus, rng = [0] * len(ends), [0] * len(neighbours), random.Random(0)
    for branch in sorted(set(branches).difference(branch for *_, branch in tree)):
        labels[branch] = rng.getrandbits(_LABEL_BITS)
        for bus in ends[branch]:
            at_bus[bus] ^= labels[branch]
    for bus, parent, branch in reversed(tree):
        labels[branch] = at_bus[bus]
        at_bus[parent] ^= at_bus[bus]
    return labels


def splits(labels: Iterable[int]) -> bool:
    """Whether some of the labels cancel, by Gaussian elimination."""
    kept: list[int] = []
    for label in labels:
        for other in kept:
            label = min(label, label ^ other)
        if not label:
            return True
        kept.append(label)
    return False
