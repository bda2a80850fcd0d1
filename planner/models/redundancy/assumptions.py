"""What the containers in this folder assume alike."""

from planner.models.block import Assumption

STAYS_FAILED = Assumption(
    "In parallel and hosts a failed unit stays failed until its tier is restarted or goes down. If yours come back "
    "by themselves, as under Kubernetes or systemd, give each a repair_time: the answer can be very different.",
    decisive=True,
)
SPARES_STAY_FAILED = Assumption(
    "In spares a failed unit stays failed until its tier is restarted or goes down. If yours come back by "
    "themselves, use replicas with a repair_time: the answer can be very different.",
    decisive=True,
)
