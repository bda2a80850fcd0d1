"""The allocation problem of Fyffe, Hines and Lee, with part types mixed as Coit and Smith allow."""

# For each subsystem, its part types as reliability/cost/weight.
PARTS = """
0.9/1/3 0.93/1/4 0.91/2/2 0.95/2/5
0.95/2/8 0.94/1/10 0.93/1/9
0.85/2/7 0.9/3/5 0.87/1/6 0.92/4/4
0.83/3/5 0.87/4/6 0.85/5/4
0.94/2/4 0.93/2/3 0.95/3/5
0.99/3/5 0.98/3/4 0.97/2/5 0.96/2/4
0.91/4/7 0.92/4/8 0.94/5/9
0.81/3/4 0.9/5/7 0.91/6/6
0.97/2/8 0.99/3/9 0.96/4/7 0.91/3/8
0.83/4/6 0.85/4/5 0.9/5/6
0.94/3/5 0.95/4/6 0.96/5/6
0.79/2/4 0.82/3/5 0.85/4/6 0.9/5/7
0.98/2/5 0.99/3/5 0.97/2/6
0.9/4/6 0.92/4/7 0.95/5/6 0.99/6/9
"""
SUBSYSTEMS = [
    [tuple(map(float, part.split("/"))) for part in line.split()] for line in PARTS.strip().splitlines()
]


def fyffe(weight):
    def part(reliability, cost, heft):
        return {
            "model": "fixed",
            "reliability": reliability,
            "cost": cost,
            "uses": {"weight": heft},
            "count": {"from": 0, "to": 8},
        }

    tiers = {
        f"s{number}": {
            "model": "parallel",
            "parts": {name: part(*values) for name, values in zip("abcd", parts, strict=False)},
        }
        for number, parts in enumerate(SUBSYSTEMS, start=1)
    }
    require = ["build_cost <= 130", f"uses.weight <= {weight}", *(f"{name}.units <= 8" for name in tiers)]
    return {"horizon": "1 year", "tiers": tiers, "goal": {"maximize": "reliability", "require": require}}
