"""Models as another package would write them, for the tests that share them."""

from planner.modelling import AnyBlock, Child, Structure, k_out_of_n, k_out_of_n_curves


class Voting(Structure):
    model = "voting"
    unit: AnyBlock

    def children(self):
        return [Child("unit", self.unit, 3)]

    def solve(self, context):
        return k_out_of_n(2, [(self.unit.lifetime(context), 3)])

    def combine_curves(self, context, age):
        return k_out_of_n_curves(2, [(self.unit.outage_curves(context, age), 3)])
