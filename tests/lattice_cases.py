"""The lattices of the reference files, and one that has some of everything."""

from noisychain import Chain

_AS_THEY_ARE = "N across reach ends nu2 phi4 gamma bath bath_sites bath_gamma T_left T_right".split()  # noqa: SIM905


def lattice_of_row(row):
    """A bond is an FPUT one times d^(−decay), and times `across_factor` across. The force is on the last layer."""
    keys = {key: row[key] for key in _AS_THEY_ARE}
    spring = f"(r^2/2 + {row['alpha']}*r^3/3 + {row['beta']}*r^4/4)"
    if row["decay"]:
        keys["bond"] = f"{spring} / d^{row['decay']}"
    elif row["beta"]:
        keys |= {"bond": "fput", "alpha": row["alpha"], "beta": row["beta"]}
    if row["width"] > 1:
        keys |= {"dim": 2, "width": row["width"]}
    if row["across_factor"] != 1:
        keys["bond_across"] = f"{row['across_factor']} * {spring}"
    if row["side_gamma"]:
        keys |= {"side_gamma": f"where(site == {row['side_site']}, {row['side_gamma']}, 0)", "side_T": row["side_T"]}
    if row["amplitude"]:
        keys["force"] = f"where(site == N, {row['amplitude']} * cos({row['omega']} * t), 0)"
    return Chain(**keys)


def heats_of(result, suffix=""):
    """By name. Without a side bath or a force, the two heats are the current."""
    if "heat_left" in result:
        return {name: result[name + suffix].item() for name in ("heat_left", "heat_right", "heat_side", "power")}
    return {"heat_left": result["current" + suffix].item()}


def with_everything(**changes):
    """A harmonic strip. Its side bath and its force reach into an end bath."""
    keys = {"N": 6, "dim": 2, "width": 3, "reach": 2, "ends": "fixed-free", "T_left": 2, "T_right": 1, "nu2": 0.3}
    keys |= {"bond": "(1 + y) * (r - 0.2)^2 / 2 / d^2", "bond_across": "harmonic", "masses": {"uniform": [0.7, 1.5]}}
    keys |= {"model": "exchange", "gamma": 0.3, "bath": "andersen", "bath_sites": 2, "bath_gamma": 0.8}
    keys |= {"side_gamma": "where(site > 3, 0.4, 0)", "side_T": "0.5 + y"}
    return Chain(**keys | {"force": "where(site > 3, y * cos(1.3*t) + 0.4 * sin(2.6*t) + 0.3, 0)"} | changes)
