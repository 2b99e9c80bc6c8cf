"""Telling the user when more planning would pay."""

from matnc_hpc.units import format_seconds

LONG_RUN_SECONDS = 1800.0
AMPLE_SHARE = 0.02  # of a long run; a search that took less is worth repeating with more


def planning_advice(run_seconds: float, plan_seconds: float) -> str | None:
    if run_seconds < LONG_RUN_SECONDS or plan_seconds > AMPLE_SHARE * run_seconds:
        return None
    return (
        f"this job will run for about {format_seconds(run_seconds)}, so a longer --plan-time would "
        "pay; the search uses every core and MPI rank that it is given"
    )
