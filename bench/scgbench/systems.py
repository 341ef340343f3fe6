"""Seeded generators for the kinds of system that people solve. Each takes random numbers and a rough size."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import scipy.ndimage
import scipy.sparse as sp
import scipy.spatial
from numpy.random import Generator
from numpy.typing import NDArray

from .launch import Build

Array = NDArray[Any]
System = tuple[Any, Array]


def between(random: Generator, low: float, high: float) -> float:
    """Uniform in the logarithm."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def side(size: int, dimensions: int = 2) -> int:
    return max(4, int(round(size ** (1 / dimensions))))


def source(random: Generator, n: int) -> Array:
    """Constant, rough, or a few points."""
    points = np.zeros(n)
    points[random.integers(0, n, 5)] = 1
    return (np.ones(n), random.standard_normal(n), points)[random.integers(3)]


def field(random: Generator, shape: Sequence[int], length: float) -> Array:
    """Gaussian, with variance 1 and this correlation length in cells."""
    noise: Array = scipy.ndimage.gaussian_filter(random.standard_normal(shape), length, mode="wrap")
    return noise / float(noise.std())


def transport(diffusion: Array, wind: Sequence[Any], upwind: float = 1, stretch: float = 1) -> Any:
    """Finite volumes on a grid of the diffusion's shape, with u = 0 outside. The wind has a part for each axis."""
    index = np.arange(diffusion.size).reshape(diffusion.shape)
    A, diagonal = sp.csr_matrix((index.size, index.size)), np.zeros(diffusion.shape)
    for axis, part in enumerate(wind):
        for sign in (-1, 1):
            other = np.roll(diffusion, -sign, axis)
            face = 2 * diffusion * other / (diffusion + other) * (stretch if axis else 1)
            weight = face + (upwind * np.abs(part) - sign * part) / 2
            inside = np.indices(diffusion.shape)[axis] != (0 if sign < 0 else diffusion.shape[axis] - 1)
            A -= sp.csr_matrix((weight[inside], (index[inside], np.roll(index, -sign, axis)[inside])), A.shape)
            diagonal += weight
    return A + sp.diags(diagonal.ravel())


def swirl(shape: Sequence[int], speed: float) -> list[Array]:
    x, y, *rest = (2 * (index + 0.5) / n - 1 for index, n in zip(np.indices(shape), shape, strict=True))
    return [speed * y * (1 - x * x), -speed * x * (1 - y * y), *(speed / 2 + 0 * z for z in rest)]


def flow(random: Generator, size: int, dimensions: int = 2) -> Any:
    shape = [side(size, dimensions)] * dimensions
    return transport(np.ones(shape), swirl(shape, between(random, 0.02, 2)))


def scattered(n: int, count: int, values: Array, random: Generator) -> Any:
    return sp.csr_matrix((values, (np.repeat(np.arange(n), count), random.integers(0, n, count * n))), (n, n))


def stochastic(P: Any) -> Any:
    return sp.diags(1 / np.asarray(P.sum(1)).ravel()) @ P


def markov(random: Generator, n: int) -> System:
    """The value of a policy in a chain that mixes fast."""
    count = int(random.integers(2, 8))
    P = stochastic(scattered(n, count, random.random(count * n), random))
    return sp.eye(n) - (1 - between(random, 1e-4, 0.1)) * P, random.random(n)


def queues(random: Generator, size: int) -> System:
    """The discounted occupancy of two queues in tandem."""
    m = side(size)
    up, same = sp.eye(m, k=1), sp.eye(m)
    rates = (
        sp.kron(up, same) + random.uniform(0.8, 2) * sp.kron(up.T, up) + random.uniform(0.8, 2) * sp.kron(same, up.T)
    )
    return sp.eye(m * m) - (1 - between(random, 1e-3, 0.05)) * stochastic(rates).T, source(random, m * m)


def waves(random: Generator, size: int) -> System:
    """An implicit step of first-order acoustics, with a spectrum along a vertical line."""
    m = side(size // 3)
    slope = sp.eye(m) - sp.eye(m, k=-1)
    G = sp.vstack([sp.kron(slope, sp.eye(m)), sp.kron(sp.eye(m), slope)])
    speed = sp.diags(np.exp(0.3 * field(random, (m, m), 4).ravel()))
    A = sp.eye(3 * m * m) + between(random, 0.5, 10) * sp.bmat([[None, -speed @ G.T], [G, None]])
    return A, source(random, 3 * m * m)


def species(random: Generator, size: int) -> System:
    """Three species that flow and react, at rates over several decades."""
    T = flow(random, size // 3)
    rates = np.array([[between(random, 1e-2, 1e2) for _ in range(3)] for _ in range(3)])
    A = sp.kron(T, np.diag([1, 0.3, 0.1])) + sp.kron(sp.eye(T.shape[0]), np.diag(rates.sum(0) + 0.01) - rates)
    return A, source(random, A.shape[0])


def rough(random: Generator, size: int) -> System:
    """Darcy flow with a log-normal permeability, and a drift."""
    shape = [side(size, 3)] * 3 if random.integers(2) else [side(size)] * 2
    permeability = np.exp(random.uniform(0.5, 2.5) * field(random, shape, random.uniform(1, 4)))
    return transport(permeability, swirl(shape, between(random, 0.01, 1))), source(random, permeability.size)


def saddle(random: Generator, size: int) -> System:
    """Oseen flow, with a stabilised pressure."""
    m = side(size // 3)
    F, slope = flow(random, m * m), sp.eye(m) - sp.eye(m, k=-1)
    D = sp.hstack([sp.kron(slope, sp.eye(m)), sp.kron(sp.eye(m), slope)])
    sign = random.choice([-1, 1])
    A = sp.bmat([[sp.block_diag([F, F]), D.T], [-sign * D, sign * between(random, 0.01, 1) * sp.eye(m * m)]])
    return A, np.concatenate([source(random, 2 * m * m), np.zeros(m * m)])


def helmholtz(random: Generator, size: int) -> System:
    """A few waves across the domain, in a drift."""
    m = side(size)
    A = transport(np.ones((m, m)), [between(random, 0.01, 0.3), 0], 0)
    return A - (random.uniform(5, 18) / m) ** 2 * sp.eye(m * m), source(random, m * m)


def circuit(random: Generator, n: int) -> System:
    """Conductances over decades between near nodes, a few long wires, and controlled sources."""
    ends = np.arange(3 * n) % n, (np.arange(3 * n) + random.zipf(1.7, 3 * n) % n) % n
    G = sp.csr_matrix((10 ** (-random.uniform(1, 4) * random.random(3 * n)), ends), (n, n))
    G = G + G.T + sp.diags(1.0 * (random.random(n) < 0.1)) @ G
    return sp.diags(np.asarray(G.sum(1)).ravel() + between(random, 1e-5, 1e-2)) - G, source(random, n)


def short_step(random: Generator, size: int) -> System:
    A = flow(random, size, int(random.integers(2, 4)))
    return sp.eye(A.shape[0]) + between(random, 0.1, 5) * A, source(random, A.shape[0])


def long_step(random: Generator, size: int) -> System:
    A = flow(random, size, int(random.integers(2, 4)))
    return sp.eye(A.shape[0]) + between(random, 20, 2000) * A, source(random, A.shape[0])


def disc(random: Generator, n: int) -> System:
    """The eigenvalues fill a disc about 1."""
    R = scattered(n, 8, random.standard_normal(8 * n), random) / np.sqrt(8)
    return sp.eye(n) + random.uniform(0.5, 0.95) * R, random.standard_normal(n)


def outliers(random: Generator, size: int) -> System:
    """A few eigenvalues far above the rest."""
    A = flow(random, size)
    n, count = A.shape[0], int(random.integers(2, 30))
    spikes = np.zeros(n)
    spikes[random.integers(0, n, count)] = np.geomspace(20, between(random, 100, 1e5), count)
    return A + sp.diags(spikes + between(random, 1e-3, 0.1)), source(random, n)


def around_zero(random: Generator, n: int) -> System:
    """The eigenvalues lie on both sides of 0."""
    diagonal = random.uniform(between(random, 0.03, 0.3), 1, n) * np.where(
        random.random(n) < random.uniform(0.02, 0.5), -1, 1
    )
    return sp.diags(diagonal) + 0.005 * scattered(n, 4, random.standard_normal(4 * n), random), np.ones(n)


def anisotropic(random: Generator, size: int) -> System:
    """Nearly symmetric, with cells that are far from square."""
    m = side(size)
    return transport(np.ones((m, m)), [0.01, 0], stretch=between(random, 1e-3, 0.3)), source(random, m * m)


def front(random: Generator, size: int) -> System:
    """Almost pure transport, whose residual stays level until a front has crossed the mesh."""
    m = side(size)
    return transport(np.full((m, m), between(random, 1e-3, 0.3)), [1, random.uniform(-1, 1)]), source(random, m * m)


def central(random: Generator, size: int) -> System:
    """Central differences at cell Peclet numbers above 1."""
    shape = [side(size, 3)] * 3 if random.integers(2) else [side(size)] * 2
    A = transport(np.ones(shape), [random.uniform(1, 8) for _ in shape], upwind=0)
    return A, source(random, A.shape[0])


def dirichlet(random: Generator, size: int) -> System:
    """Rows of the identity on the edge, among rows of another size or sign."""
    m = side(size)
    edge = np.pad(np.zeros((m - 2, m - 2)), 1, constant_values=1).ravel()
    inner = (
        random.choice([-1, 1])
        * between(random, 1e-3, 10)
        * (flow(random, m * m) + between(random, 1e-3, 0.3) * sp.eye(m * m))
    )
    return sp.diags(edge) + sp.diags(1 - edge) @ inner, source(random, m * m)


def toeplitz(random: Generator, n: int) -> System:
    """A band matrix that is far from normal."""
    bands = [-1, random.uniform(1.2, 2.5), *random.uniform(0.3, 1, 3)]
    return sp.diags(bands, range(-1, 4), (n, n)), random.standard_normal(n)


def grcar(random: Generator, n: int) -> System:
    """Grcar's matrix, with a shift. Its pseudospectrum reaches far beyond its eigenvalues."""
    above = int(random.integers(2, 6))
    bands = [-1, 1 + random.uniform(0, 1), *[1] * above]
    return sp.diags(bands, range(-1, above + 1), (n, n)), source(random, n)


def cascade(random: Generator, n: int) -> System:
    """Nearly triangular, as in a chain of decays. Its eigenvalues say little of how it converges."""
    rates = random.uniform(1, between(random, 1.1, 10), n)
    passed = random.uniform(0.8, 0.99) * rates
    return sp.diags([-passed[:-1], rates, np.full(n - 2, 0.01)], [-1, 0, 2]), source(random, n)


def plate(random: Generator, size: int) -> System:
    """A time step of fourth order, as in phase fields."""
    m = side(size)
    L = transport(np.ones((m, m)), [0, 0])
    return sp.eye(m * m) + between(random, 0.5, 100) * flow(random, m * m) @ L, source(random, m * m)


def mesh(random: Generator, n: int) -> System:
    """Upwind transport on the edges of an unstructured triangulation."""
    points = random.random((n, 2))
    points = points[np.lexsort((points[:, 0], np.floor(points[:, 1] * side(n))))]
    starts, j = scipy.spatial.Delaunay(points).vertex_neighbor_vertices
    i = np.repeat(np.arange(n), np.diff(starts))
    inflow = np.maximum(0, (points[i] - points[j]) @ [1, 0.4]) * side(n) * between(random, 0.01, 3)
    W = sp.csr_matrix((1 + inflow, (i, j)), (n, n))
    return sp.diags(np.asarray(W.sum(1)).ravel() + 5 * (points[:, 0] < 0.03)) - W, source(random, n)


KINDS: tuple[Callable[[Generator, int], System], ...] = (
    *(markov, queues, waves, species, rough, saddle, helmholtz, circuit, short_step, long_step),
    *(disc, outliers, around_zero, anisotropic, front, central, dirichlet, toeplitz, plate, mesh),
    *(grcar, cascade),
)


def write(build: Build, path: Path, system: System) -> None:
    """As PETSc binary for this build, with every diagonal entry stored."""
    entries, b = sp.coo_matrix(system[0]), system[1]
    diagonal = np.arange(len(b))
    places = np.append(entries.row, diagonal), np.append(entries.col, diagonal)
    A = sp.csr_matrix((np.append(entries.data, 0 * b), places), entries.shape)
    A.sort_indices()
    index = ">i8" if build.has("USE_64BIT_INDICES") else ">i4"
    width = 4 if build.has("USE_REAL_SINGLE") else 8
    scalar = f">c{2 * width}" if build.has("USE_COMPLEX") else f">f{width}"
    matrix = [([1211216, *A.shape, A.nnz], index), (np.diff(A.indptr), index), (A.indices, index), (A.data, scalar)]
    with path.open("wb") as file:
        for values, dtype in [*matrix, ([1211214, len(b)], index), (b, scalar)]:
            np.asarray(values).astype(dtype).tofile(file)
