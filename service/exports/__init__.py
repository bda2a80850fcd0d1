"""A job or a plan in the formats of other tools."""
