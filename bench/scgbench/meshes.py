"""Systems of the kinds that flow codes assemble on unstructured meshes.

Nodes are numbered by reverse Cuthill-McKee, as most finite element libraries do, or along a space-filling curve, as
mesh generators and partitioners tend to.
"""

from math import factorial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.spatial import Delaunay

from .systems import Array, System


class Mesh(NamedTuple):
    points: Array
    cells: Array
    volume: Array
    hats: Array  # the gradients of each cell's linear basis


def assemble(rows: Array, local: Array, columns: Array | None = None) -> Any:
    columns = rows if columns is None else columns
    places = np.repeat(rows, columns.shape[1], 1).ravel(), np.tile(columns, rows.shape[1]).ravel()
    return sp.csr_matrix((local.ravel(), places))


def numbering(points: Array, graph: Any, order: str) -> Array:
    if order == "rcm":
        return np.asarray(reverse_cuthill_mckee(sp.csr_matrix(graph), symmetric_mode=True))
    bins, dim = (1023 * points).astype(np.int64), points.shape[1]
    return np.argsort(sum((bins[:, k] >> bit & 1) << (dim * bit + k) for bit in range(10) for k in range(dim)))


def mesh(side: int, dim: int, order: str) -> Mesh:
    """Simplices on side^dim jittered points in the unit box."""
    points = np.stack(np.meshgrid(*[np.linspace(0, 1, side)] * dim), -1).reshape(-1, dim)
    points += ((points > 0) & (points < 1)) * np.random.default_rng(0).uniform(-0.4, 0.4, points.shape) / (side - 1)
    cells = Delaunay(points).simplices
    edges = points[cells[:, 1:]] - points[cells[:, :1]]
    volume = abs(np.linalg.det(edges)) / factorial(dim)
    solid = volume > 1e-6 * volume.mean()
    cells, volume, hats = cells[solid], volume[solid], np.linalg.inv(edges[solid]).transpose(0, 2, 1)
    old = numbering(points, assemble(cells, np.ones((len(cells), dim + 1, dim + 1))), order)
    return Mesh(points[old], np.argsort(old)[cells], volume, np.concatenate([-hats.sum(1, keepdims=True), hats], 1))


def neighbours(cells: Array) -> tuple[Array, Array, Array]:
    """For each inner face: a cell, its corner opposite the face, and the cell on the other side."""
    corners = cells.shape[1]
    faces = np.sort(np.stack([np.delete(cells, k, 1) for k in range(corners)], 1), 2).reshape(-1, corners - 1)
    by_face = np.lexsort(faces.T)
    twins = np.flatnonzero((faces[by_face[1:]] == faces[by_face[:-1]]).all(1))
    return by_face[twins] // corners, by_face[twins] % corners, by_face[twins + 1] // corners


def wind(x: Array, swirl: float = 0.5) -> Array:
    """A breeze along the first axis, and a vortex about the last."""
    w = np.zeros_like(x)
    w[:, 0] = 1 - swirl + swirl * np.sin(np.pi * x[:, 0]) * np.cos(np.pi * x[:, 1])
    w[:, 1] = -swirl * np.cos(np.pi * x[:, 0]) * np.sin(np.pi * x[:, 1])
    return w


def supg(side: int, dim: int, peclet: float = 500, order: str = "rcm") -> System:
    """Convection and diffusion with linear elements and streamline diffusion. Walls are rows of the diagonal alone."""
    points, cells, volume, hats = mesh(side, dim, order)
    w, h = wind(points[cells].mean(1)), 1 / (side - 1)
    along, speed = np.einsum("eik,ek->ei", hats, w), np.linalg.norm(w, axis=1) + 1e-12
    tau = np.maximum(0, h / (2 * speed) - 1 / (peclet * speed**2))
    test = 1 / (dim + 1) + tau[:, None] * along
    local = hats @ hats.transpose(0, 2, 1) / peclet + test[:, :, None] * along[:, None, :]
    A, wall = assemble(cells, volume[:, None, None] * local), (points[:, 0] == 0) | (points[:, 1] % 1 == 0)
    source = np.bincount(cells.ravel(), np.repeat(volume / (dim + 1), dim + 1))
    return sp.diags(1.0 * ~wall) @ A + sp.diags(wall * A.diagonal()), source * ~wall


def volumes(side: int, dim: int, peclet: float = 50, contrast: float = 100, order: str = "rcm") -> System:
    """Cell-centred finite volumes: upwind transport through rock of varying permeability."""
    points, cells, volume, hats = mesh(side, dim, "curve")
    i, k, j = neighbours(cells)
    centres, normal = points[cells].mean(1), -dim * volume[i, None] * hats[i, k]
    rock = contrast ** (0.5 + 0.5 * np.sin(9 * centres).prod(1))
    flux = peclet * (wind((centres[i] + centres[j]) / 2) * normal).sum(1)
    reach = np.linalg.norm(normal, axis=1) / np.linalg.norm(centres[i] - centres[j], axis=1)
    conduct = 2 / (1 / rock[i] + 1 / rock[j]) * reach
    inflows = np.concatenate([conduct + np.maximum(-flux, 0), conduct + np.maximum(flux, 0)])
    N = sp.csr_matrix((inflows, (np.concatenate([i, j]), np.concatenate([j, i]))), (len(cells),) * 2)
    A = sp.csr_matrix(sp.diags(N.sum(1).A1 * (1 + (centres[:, 0] < 1 / side))) - N)
    old = numbering(centres, N, order)
    return A[old][:, old], volume[old]


def euler(side: int, dim: int, mach: float = 0.3, cfl: float = 1000, order: str = "rcm") -> System:
    """An implicit step of the linearised Euler equations, upwinded on the dual mesh: blocks of dim + 2 rows."""
    points, cells, volume, hats = mesh(side, dim, order)
    n, size, share = len(points), dim + 2, volume[:, None, None] / (dim + 1)
    parts = [assemble(cells, share * (h[:, None, :] - h[:, :, None]) + 1e-300).tocoo() for h in hats.transpose(2, 0, 1)]
    apart = parts[0].row != parts[0].col
    i, j, normal = parts[0].row[apart], parts[0].col[apart], np.stack([part.data[apart] for part in parts], 1)
    area = np.linalg.norm(normal, axis=1)
    F = mach * (wind((points[i] + points[j]) / 2) * normal).sum(1)[:, None, None] * np.eye(size)
    F[:, 0, 1 : dim + 1] = F[:, 1 : dim + 1, 0] = normal
    speeds, waves = np.linalg.eigh(F)
    incoming = (np.maximum(abs(speeds), 0.05 * area[:, None]) - speeds) / 2
    inflow = (waves * incoming[:, None, :]) @ waves.transpose(0, 2, 1)
    diagonal = (np.bincount(i, area) * (1 / cfl + 0.2 * (points % 1 == 0).any(1)))[:, None, None] * np.eye(size)
    np.add.at(diagonal, i, inflow)
    basis = np.eye(size) + 0.3 * np.random.default_rng(0).standard_normal((size, size))  # as of conserved variables
    blocks = basis @ np.concatenate([diagonal, -inflow]) @ np.linalg.inv(basis)
    rows, columns = (size * np.concatenate([np.arange(n), k])[:, None] + np.arange(size) for k in (i, j))
    b = np.cos(7 * points[:, :1] * np.arange(1, size + 1)) * np.sin(5 * points[:, 1:2])
    return assemble(rows, blocks, columns), b.ravel()


def upwind_dg(side: int, swirl: float = 0.9, decay: float = 0.05, order: str = "rcm") -> System:
    """Transport with slow decay, by discontinuous linear elements on triangles: blocks of 3 rows."""
    points, cells, volume, hats = mesh(side, 2, "curve")
    i, _, j = neighbours(cells)
    graph = sp.csr_matrix((np.ones(len(i)), (i, j)), (len(cells),) * 2)
    old = numbering(points[cells].mean(1), graph + graph.T, order)
    cells, volume, hats = cells[old], volume[old], hats[old]
    x, y = points.T
    stream = (1 - swirl) * y + swirl / np.pi * np.sin(np.pi * x) * np.sin(np.pi * y)  # whose curl has no divergence
    w = np.einsum("ei,eik->ek", stream[cells], hats)[:, ::-1] * [1, -1]
    along, own = volume[:, None] * np.einsum("eik,ek->ei", hats, w), np.arange(3 * len(cells)).reshape(-1, 3)
    local = along[:, None, :] / 3 + decay * volume[:, None, None] * (1 + np.eye(3)) / 12
    inflow = np.maximum(2 * along, 0)  # through the edge opposite each corner
    for corner in range(3):
        ends = 1 - np.eye(3)[corner]
        local += inflow[:, corner, None, None] * (np.outer(ends, ends) + np.diag(ends)) / 6
    A = assemble(own, local)
    i, _, j = neighbours(cells)
    for here, there in ((i, j), (j, i)):
        same = cells[here][:, :, None] == cells[there][:, None, :]
        mass = (same.any(2)[:, :, None] * same.any(1)[:, None, :] + 1.0 * same) / 6
        across = assemble(own[here], inflow[here, same.any(2).argmin(1), None, None] * mass, own[there])
        across.resize(A.shape)
        A = A - across
    return A, np.repeat(volume * np.cos(5 * points[cells].mean(1)[:, 0]) / 3, 3)


def taylor_hood(side: int, reynolds: float = 100) -> System:
    """An Oseen step of Navier-Stokes, with quadratic velocities and linear pressures, which come last."""
    points, cells, volume, hats = mesh(side, 2, "rcm")
    pairs = [(1, 2), (0, 2), (0, 1)]
    edges, middles = np.unique(np.sort(cells[:, pairs], 2).reshape(-1, 2), axis=0, return_inverse=True)
    nodes = np.concatenate([points, points[edges].mean(1)])
    own = np.concatenate([cells, len(points) + middles.reshape(-1, 3)], 1)
    F, D = np.zeros((len(cells), 6, 6)), np.zeros((2, len(cells), 3, 6))
    for a, weight in ((0.445948490915965, 0.223381589678011), (0.091576213509771, 0.109951743655322)):
        for at in a + (1 - 3 * a) * np.eye(3):  # six points, exact to degree 4
            values = np.concatenate([at * (2 * at - 1), [4 * at[p] * at[q] for p, q in pairs]])
            sides = np.stack([4 * (at[p] * hats[:, q] + at[q] * hats[:, p]) for p, q in pairs], 1)
            slopes = np.concatenate([(4 * at - 1)[:, None] * hats, sides], 1)
            along = np.einsum("eik,ek->ei", slopes, wind(at @ points[cells]))
            share = weight * volume[:, None, None]
            F += share * (slopes @ slopes.transpose(0, 2, 1) / reynolds + values[:, None] * along[:, None, :])
            D += share * at[:, None] * slopes.transpose(2, 0, 1)[:, :, None, :]
    order = numbering(nodes, assemble(own, np.ones_like(F)), "rcm")
    free = order[(nodes[order, 0] > 0) & (nodes[order, 1] % 1 > 0)]
    flow, (Dx, Dy) = assemble(own, F)[free][:, free], (assemble(cells, part, own)[:, free] for part in D)
    A = sp.bmat([[flow, None, -Dx.T], [None, flow, -Dy.T], [-Dx, -Dy, None]])
    return A, np.concatenate([np.sin(3 * nodes[free, 1]), nodes[free, 0], np.zeros(len(points))]) / len(nodes)
