"""Graph files and job requests in, packed graphs and assignments out."""

from repsc.formats.hints import Hints
from repsc.formats.limits import Limits
from repsc.formats.read import GraphFile, read_graph, warm_up

__all__ = ["GraphFile", "Hints", "Limits", "read_graph", "warm_up"]
