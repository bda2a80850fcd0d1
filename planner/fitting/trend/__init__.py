"""From a gauge over time, such as a process's memory, to a leak."""
