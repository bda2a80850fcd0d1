"""The metrics of a whole service, from a plain simulation of its tiers' timelines.

docs/explanation/service-model.md defines them.
"""
