"""pandapower's transformers as branches in per unit, after its manual's "Electric Model" pages."""

import cmath
import math

from .elements import PandapowerTables, Row

SIDES = ("hv", "mv", "lv")


def _characteristic(net: PandapowerTables, trafo: Row) -> Row:
    """Return the row of the transformer's table for its tap position, if it has a table."""
    if not trafo.get("tap_dependency_table"):
        return {}
    wanted = trafo["id_characteristic_table"], trafo["tap_pos"]
    for row in net.rows("trafo_characteristic_table").values():
        if (row["id_characteristic"], row["step"]) == wanted:
            return row
    raise ValueError("its characteristic table lacks its tap position")


def _tap(trafo: Row, prefix: str, characteristic: Row) -> complex:
    """Return what a tap changer multiplies its side's voltage by."""
    if characteristic:
        return cmath.rect(
            characteristic["voltage_ratio"], math.radians(characteristic["angle_deg"])
        )
    steps = trafo.get(f"{prefix}_pos", math.nan) - trafo.get(f"{prefix}_neutral", math.nan)
    share = trafo.get(f"{prefix}_step_percent", 0) / 100
    angle = math.radians(trafo.get(f"{prefix}_step_degree", 0))
    kind = trafo.get(f"{prefix}_changer_type")
    if f"{prefix}_phase_shifter" in trafo and kind is None:  # before version 3
        kind = "Ideal" if trafo[f"{prefix}_phase_shifter"] else "Ratio"
    if math.isnan(steps) or kind not in ("Ratio", "Symmetrical", "Ideal"):
        return 1
    if kind == "Ideal":
        return cmath.rect(1, steps * angle if angle else 2 * math.asin(steps * share / 2))
    return 1 + cmath.rect(steps * share, angle)


def _branch(
    trafo: Row, taps: dict[str, complex], bus_kv: tuple[float, float], base_mva: float
) -> Row:
    high_kv = trafo["vn_hv_kv"] * abs(taps["hv"])
    low_kv = trafo["vn_lv_kv"] * abs(taps["lv"])
    parallel = trafo.get("parallel", 1)
    scale = (low_kv / bus_kv[1]) ** 2 * base_mva / trafo["sn_mva"] / parallel
    vk, vkr = trafo["vk_percent"] / 100, trafo["vkr_percent"] / 100
    series = complex(vkr, math.copysign(math.sqrt(vk**2 - vkr**2), vk)) * scale
    iron = trafo.get("pfe_kw", 0) / 1000 / trafo["sn_mva"]
    shunt = (
        complex(iron, -math.sqrt(max(0, (trafo.get("i0_percent", 0) / 100) ** 2 - iron**2))) / scale
    )

    # From the T model to the pi model.
    high = complex(
        series.real * trafo.get("leakage_resistance_ratio_hv", 0.5),
        series.imag * trafo.get("leakage_reactance_ratio_hv", 0.5),
    )
    pi_series = series + high * (series - high) * shunt
    return {
        "resistance": pi_series.real,
        "reactance": pi_series.imag,
        "charging": (shunt * series / pi_series).imag if shunt else 0.0,
        "tap": high_kv / low_kv * bus_kv[1] / bus_kv[0],
        "shift_deg": trafo.get("shift_degree", 0)
        + math.degrees(cmath.phase(taps["hv"] / taps["lv"])),
        "capacity_mw": trafo["sn_mva"] * trafo.get("df", 1) * parallel,
        "has_conductance": iron != 0,
    }


def two_winding(
    net: PandapowerTables, trafo: Row, bus_kv: tuple[float, float], base_mva: float
) -> Row:
    characteristic = _characteristic(net, trafo)
    taps: dict[str, complex] = {"hv": 1, "lv": 1}
    for prefix in ("tap", "tap2"):
        if (side := trafo.get(f"{prefix}_side")) in taps:
            taps[side] *= _tap(trafo, prefix, characteristic if prefix == "tap" else {})
    return _branch(trafo | characteristic, taps, bus_kv, base_mva)


def three_winding(
    net: PandapowerTables, trafo: Row, bus_kv: dict[str, float], base_mva: float
) -> dict[str, Row]:
    """Return a branch for each side: from the high bus to a star point, and from that on."""
    characteristic = _characteristic(net, trafo)
    trafo = trafo | characteristic
    mva = [trafo[f"sn_{side}_mva"] for side in SIDES]
    pairs = []  # high to medium, medium to low, low to high; in percent for each MVA
    for k, side in enumerate(SIDES):
        vk, vkr = trafo[f"vk_{side}_percent"], trafo[f"vkr_{side}_percent"]
        pairs.append(complex(vkr, math.sqrt(vk**2 - vkr**2)) / min(mva[k], mva[(k + 1) % 3]))

    branches = {}
    for k, side in enumerate(SIDES):
        leg = (sum(pairs) / 2 - pairs[(k + 1) % 3]) * mva[k]
        has_losses = side == trafo.get("loss_side", "hv")
        equivalent = {
            "sn_mva": mva[k],
            "vn_hv_kv": trafo["vn_hv_kv"],
            "vn_lv_kv": trafo[f"vn_{side}_kv"],
            "vk_percent": math.copysign(abs(leg), leg.imag),
            "vkr_percent": leg.real,
            "pfe_kw": trafo.get("pfe_kw", 0) if has_losses else 0,
            "i0_percent": trafo.get("i0_percent", 0) if has_losses else 0,
            "shift_degree": trafo.get(f"shift_{side}_degree", 0),
        }
        taps: dict[str, complex] = {"hv": 1, "lv": 1}
        if trafo.get("tap_side") == side:
            outer, inner = ("hv", "lv") if side == "hv" else ("lv", "hv")
            if trafo.get("tap_at_star_point"):
                taps[inner] = 1 / _tap(trafo, "tap", characteristic)
            else:
                taps[outer] = _tap(trafo, "tap", characteristic)
        branches[side] = _branch(equivalent, taps, (bus_kv["hv"], bus_kv[side]), base_mva)
    return branches
