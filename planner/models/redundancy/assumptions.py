"""What the containers in this folder assume alike."""

from planner.models.block import Assumption

STAYS_FAILED = Assumption(
    "In parallel and hosts, a failed unit stays failed until a restart or an outage. If your units come back, "
    "this can be far off: add a repair_time.",
    decisive=True,
)
SPARES_STAY_FAILED = Assumption(
    "In spares, a failed unit stays failed until a restart or an outage. If your units come back, this can be "
    "far off: use replicas with a repair_time.",
    decisive=True,
)
