"""From what other tools hold to a study."""
