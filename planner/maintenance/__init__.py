"""When to restart what: policies, the calendar and the schedule."""
