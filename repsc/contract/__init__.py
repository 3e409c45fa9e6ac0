"""The request and the result as types: one definition for the API, the command and Python. It loads no NumPy."""

from repsc.contract.entries import AllowedEntry, Cluster, DisruptionEntry, Failover, LimitEntry, NearEntry
from repsc.contract.request import GraphReference, InlineGraph, JobRequest
from repsc.contract.result import ClusterSummary, Metrics, Move, Placement, Result

__all__ = [
    "AllowedEntry",
    "Cluster",
    "ClusterSummary",
    "DisruptionEntry",
    "Failover",
    "GraphReference",
    "InlineGraph",
    "JobRequest",
    "LimitEntry",
    "Metrics",
    "Move",
    "NearEntry",
    "Placement",
    "Result",
]
