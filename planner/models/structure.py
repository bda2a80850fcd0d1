"""A container that comes back if all its children in use do."""

from abc import abstractmethod

from planner.models.block import Block, Context, defined_by
from planner.numerics.repairable.curves import OutageCurves


class Structure(Block):
    """Besides `solve`, which holds while what has failed stays failed, it gives `combine_curves`."""

    @abstractmethod
    def combine_curves(self, context: Context, age: float) -> OutageCurves:
        """Its outage curves, from its children's `outage_curves`."""

    @property
    def needs_every_child(self) -> bool:
        """Then nothing comes back before the first outage, and `solve` still holds."""
        return False

    @property
    def can_combine(self) -> bool:
        """A subclass that solves differently is another structure than the one whose curves it inherits."""
        return issubclass(defined_by(self, "combine_curves"), defined_by(self, "solve"))

    @property
    def children_come_back(self) -> bool:
        return all(child.block.comes_back for child in self.children() if child.copies) and self.can_combine

    @property
    def comes_back(self) -> bool:
        return super().comes_back or self.children_come_back

    def solve_curves(self, context: Context, age: float) -> OutageCurves:
        if self.repaired_units():
            return super().solve_curves(context, age)
        return self.combine_curves(context, age)

    @property
    def lifetime_is_estimated(self) -> bool:
        return super().lifetime_is_estimated or (self.children_come_back and not self.needs_every_child)

    def effort(self) -> float:
        return super().effort() + (0.005 if self.children_come_back else 0.0)
