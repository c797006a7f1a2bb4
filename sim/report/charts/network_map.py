"""The map of mean prices and binding constraints."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from ....markets.columns import Floats, Ints
from .specs import GREY, RED, Spec, numbers, scatter, spec, text

_PIVOTS = 30
_MOST_MARKED = 8


def _layout(count: int, start: Ints, end: Ints) -> Floats:
    """Place buses so that distance follows the number of branches between them (pivot MDS)."""
    ends = start.astype(np.int32), end.astype(np.int32)  # SciPy 1.14 takes no wider indices
    graph = sparse.csr_array((np.ones(len(start)), ends), shape=(count, count))
    pivots = np.linspace(0, count - 1, min(count, _PIVOTS)).astype(int)
    hops = csgraph.shortest_path(graph, directed=False, unweighted=True, indices=pivots).T
    squared = np.where(np.isfinite(hops), hops, hops[np.isfinite(hops)].max() + 2) ** 2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    vectors, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    return np.pad(vectors * np.sqrt(sizes), ((0, 0), (0, 1)))[:, :2]


def network_map(buses: pd.DataFrame, branches: pd.DataFrame, constraints: pd.DataFrame) -> Spec:
    index = pd.Index(buses["bus"])
    start, end = index.get_indexer(branches["from_bus"]), index.get_indexer(branches["to_bus"])
    place = buses[["longitude", "latitude"]].to_numpy(float)
    if np.isnan(place).any() or not np.ptp(place, axis=0).all():
        place = _layout(len(buses), start, end)

    def lines(rows: Ints) -> Spec:
        ends = np.stack(
            [place[start[rows]], place[end[rows]], np.full((len(rows), 2), np.nan)], axis=1
        ).reshape(-1, 2)
        return scatter(numbers(ends[:, 0], 3), numbers(ends[:, 1], 3), mode="lines")

    traces = [
        lines(np.arange(len(start))) | {"line": {"color": GREY, "width": 0.8}, "hoverinfo": "skip"}
    ]
    traces.append(
        scatter(
            numbers(place[:, 0], 3),
            numbers(place[:, 1], 3),
            mode="markers",
            text=text("bus " + buses["bus"]),
            hovertemplate="%{text}: $%{marker.color:.2f}/MWh<extra></extra>",
            marker={
                "color": numbers(buses["mean_lmp"]),
                "colorscale": "Viridis",
                "cmin": float(buses["mean_lmp"].quantile(0.005, "nearest")),
                "cmax": float(buses["mean_lmp"].quantile(0.995, "nearest")),
                "size": 9 if len(buses) < 300 else 4,
                "colorbar": {"title": {"text": "$/MWh"}, "thickness": 12, "outlinewidth": 0},
            },
        )
    )
    rent = (
        (constraints["shadow_price"] * constraints["limit_mw"]).groupby(constraints["branch"]).sum()
    )
    rent = rent[rent.index.isin(branches["branch"])].nlargest(_MOST_MARKED)
    labels = []
    for k, (row, dollars) in enumerate(
        zip(pd.Index(branches["branch"]).get_indexer(rent.index), rent, strict=True)
    ):
        width = 2 + 4 * float(np.sqrt(dollars / rent.max()))
        traces.insert(
            1,
            lines(np.array([row])) | {"line": {"color": RED, "width": width}, "hoverinfo": "skip"},
        )
        x, y = ((place[start[row]] + place[end[row]]) / 2).tolist()
        offset = {"ax": 34 * (-1) ** k, "ay": -24 * (-1) ** (k // 2)}
        labels.append(
            {
                "x": x,
                "y": y,
                "text": text([rent.index[k]])[0],
                "arrowcolor": GREY,
                "arrowwidth": 1,
                "font": {"color": RED},
                **offset,
            }
        )
    return spec(
        traces,
        {"visible": False},
        {"visible": False, "scaleanchor": "x"},
        annotations=labels[:5],
        height=420,
    )
