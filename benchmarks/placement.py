"""Placements on machines that are 88% full in each of 12 resources, from nothing and then round after round.

python -m benchmarks.placement
"""

from collections.abc import Iterator

from benchmarks.timing import print_table, run_job, running_service
from repsc.generators import load_balancing
from tests.support import Service


def rounds(service: Service) -> Iterator[list[str]]:
    for processes, machines in ((5_000, 100), (50_000, 1_000)):
        request = load_balancing(processes, machines, resources=12, fill=0.88, apart=True).request()
        for name in ("from nothing", "sent back", "again", "again"):
            job = run_job(service, request)
            found, dealt, moves = job.result["metrics"], job.result["baselines"]["random"], len(job.result["moves"])
            yield [
                f"{processes:,} on {machines:,}, {name}",
                f"{job.seconds:.1f}",
                f"{job.gigabytes:.2f}",
                f"{found['cut_fraction']:.3f} ({dealt['cut_fraction']:.3f})",
                f"{found['excess']:.4f} ({dealt['excess']:.4f})",
                f"{moves:,}",
            ]
            if "previous" in request and not moves:
                break
            request["previous"] = job.result["assignments"]


def main() -> None:
    with running_service() as service:
        header = ["processes on machines", "seconds", "GB", "cut (random)", "excess (random)", "moves"]
        print_table("Placement", header, rounds(service))


if __name__ == "__main__":
    main()
