"""How much work the spectral step may do. It is counted in operations, so the answer is the same on any machine."""

from dataclasses import dataclass
from typing import NamedTuple

from repsc.contract.request import Options
from repsc.spectral.eigen.panel import WIDTH


class Preset(NamedTuple):
    """The allowances at normal effort."""

    least_scale: float  # of the iteration's work, however low the effort
    dense_work: float  # nodes × eigenvectors², which is what keeping them orthogonal costs in each round
    product_work: float  # of all sparse products together, in rows of a panel fetched
    steps: tuple[int, int]  # the fewest and the most products that this may come to
    sample: int  # the points that k-means is fitted on
    sample_per_cluster: int  # and at least so many for each cluster
    kmeans_work: float  # in multiplications


# A named algorithm owes the paper's result, so these limits only end runs that would take many minutes.
PRECISE = Preset(1.0, 3e10, 1e10, (300, 30_000), 20_000, 20, 2e10)
# The result of `auto` only starts a search, and should cost a small part of it. Planted clusters among a million
# nodes emerge from a random start within 30 products, and what has not emerged after 120 is left to the search.
ROUGH = Preset(0.7, 1.2e8, 6e7, (30, 120), 5_000, 10, 4e8)

LARGE = 50_000  # nodes, from which the spectral step takes long enough for short cuts to matter

_EFFORT_SCALE = {"fast": 0.4, "normal": 1.0, "best": 4.0}
_CALL_COST = 30_000  # the interpreter's share of a product, in rows of a panel fetched
# Eigenvectors, beside the spare ones.
_ONE_PANEL = 12
_TWO_PANELS = 28
_MOST_BLOCK_ENTRIES = 2**27  # 1 GB in float64
_MOST_BASIS_ENTRIES = 2.5e7  # 200 MB
_PRECISE_BASIS_WORK = 1.5e11  # factorises one piece of 5,000 × 5,000
# A rough basis may cost each product as much as the nodes' own rows do, and any job a millisecond.
_ROUGH_ENTRIES_PER_NODE = 4.0
_ROUGH_ENTRIES = 1e6
_ROUGH_WORK_PER_ENTRY = 1500  # a square piece of that many entries has a side of about a thousand
# Beyond both, a pass over all points and centres outweighs the eigenvectors.
_FEW_CLUSTERS = 100
_KMEANS_PAIRS = 2e7


@dataclass(frozen=True)
class Budget:
    preset: Preset
    scale: float = 1.0
    searched: bool = False  # whether a search goes on from the result
    least_dimensions: int = _TWO_PANELS

    @classmethod
    def of(cls, options: Options) -> "Budget":
        return cls(ROUGH if options.algorithm == "auto" else PRECISE, _EFFORT_SCALE[options.effort], options.refined)

    @property
    def precise(self) -> bool:
        return self.preset is PRECISE

    def cuts_short(self, node_count: int) -> bool:
        """Whether a mere outline of the clusters will do, as the search is the quicker way to their details."""
        return self.searched and not self.precise and node_count >= LARGE

    def affords_exact(self, operations: int, entries: int, node_count: int, k: int) -> bool:
        """Whether rank "auto" goes for an exact basis with so many entries, found in so many operations."""
        if self.precise:
            return operations <= _PRECISE_BASIS_WORK and entries <= _MOST_BASIS_ENTRIES
        allowance = max(_ROUGH_ENTRIES, _ROUGH_ENTRIES_PER_NODE * node_count) * self.scale
        panels = -(-min(k, self.dimensions(node_count)) // WIDTH)  # each product reads the basis once for each
        read = entries * max(panels / 2, 1)
        return operations <= _ROUGH_WORK_PER_ENTRY * allowance and read <= min(allowance, _MOST_BASIS_ENTRIES)

    def dimensions(self, node_count: int) -> int:
        """The most eigenvectors to find. Dense work grows with their square, and memory with their number."""
        if self.precise:
            most = min(int((self.preset.dense_work / node_count) ** 0.5), _MOST_BLOCK_ENTRIES // node_count)
        else:  # whole panels, of which a ninth is spare
            most = int((self.preset.dense_work * self.scale / node_count) ** 0.5) // WIDTH * WIDTH * 8 // 9
        return max(most, self.least_dimensions)

    def eigenvectors(self, node_count: int, k: int) -> int:
        """How many to find. Where there are too many clusters for one each, the search needs only an outline."""
        most = self.dimensions(node_count)
        if most == _TWO_PANELS < k and self.cuts_short(node_count):
            return _ONE_PANEL
        return min(k, most)

    def steps(self, cost: int, width: int) -> int:
        """The most times to multiply a block of this width, where a panel costs so much."""
        block_cost = (cost + _CALL_COST) * width // WIDTH
        (fewest, most) = self.preset.steps
        steps = min(max(self.preset.product_work / block_cost, fewest), most)
        return int(steps * max(self.scale, self.preset.least_scale))

    def affords_kmeans(self, point_count: int, k: int) -> bool:
        return self.precise or k <= _FEW_CLUSTERS or point_count * k <= _KMEANS_PAIRS * self.scale

    def rounding(self, k: int) -> tuple[int, float]:
        """The points that k-means is fitted on, and its multiplications."""
        preset, scale = self.preset, max(self.scale, 1) if self.precise else self.scale
        return max(preset.sample, preset.sample_per_cluster * k), preset.kmeans_work * scale
