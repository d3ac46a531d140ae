"""Groups of compartments that share none."""

from collections.abc import Collection, Iterable, Iterator

import numpy as np

from compartments.analysis.sparse import totals_by
from compartments.specs.arrays import Array, Flags, Indices


class Partition:
    """`labels` gives each compartment's group, or -1 for none. Runs are the first axis."""

    def __init__(self, labels: Indices) -> None:
        self.inside = labels >= 0
        found, own = np.unique(labels[self.inside], return_inverse=True)
        self.labels, self._count = np.full(len(labels), -1), len(found)
        self.labels[self.inside] = own

    @classmethod
    def of(cls, groups: Iterable[Collection[int]], compartments: int) -> "Partition":
        labels = np.full(compartments, -1)
        for label, members in enumerate(groups):
            labels[list(members)] = label
        return cls(labels)

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Flags]:
        return (self.labels == label for label in range(self._count))

    def totals(self, numbers: Array | Flags) -> Array:
        """(run, group)."""
        return totals_by(self.labels[self.inside], numbers[:, self.inside], self._count)

    def spread(self, by_group: Array | Flags, outside: float = 0.0) -> Array:
        """(run, compartment): the number of each one's group."""
        return np.c_[by_group, np.full(len(by_group), outside)][:, self.labels]

    def only(self, kept: Flags) -> "Partition":
        return Partition(np.where(np.append(kept, False)[self.labels], self.labels, -1))

    def giving_way_to(self, other: "Partition") -> "Partition":
        """The other's groups, and those of these that overlap with none of them."""
        own = self.only(self.totals(other.inside[None])[0] == 0)
        return Partition(np.where(other.inside, other.labels + len(own), own.labels))
