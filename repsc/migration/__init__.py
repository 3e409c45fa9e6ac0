"""From two placements to a plan: interchangeable units, live moves, waves and reasons."""
