"""Closed surfaces that every ray from the middle of the head crosses, in MNI metres."""

from functools import cached_property

import numpy as np

from rtdyn.arrays import Array

MIDDLE = np.array([0.0, -0.02, 0.005])  # of fsaverage's cranium

_PAIRS = 2**19  # of rays and triangles, tested at once


class Surface:
    """Triangles (n, 3) over vertices (m, 3), anticlockwise from outside."""

    def __init__(self, vertices: Array, faces: Array) -> None:
        self.vertices, self.faces = vertices, faces

    @cached_property
    def _to_corners(self) -> Array:
        """Triangles x 3 x 3: takes a vector from `MIDDLE` to its parts along the three corners."""
        return np.linalg.inv((self.vertices[self.faces] - MIDDLE).transpose(0, 2, 1))

    def met_by(self, rays: Array) -> tuple[Array, Array]:
        """The triangle (n,) that each ray from `MIDDLE` meets first, and barycentric weights."""
        by_corner = self._to_corners.transpose(1, 2, 0)
        faces = np.empty(len(rays), int)
        step = max(1, _PAIRS // len(self.faces))
        for start in range(0, len(rays), step):
            a, b, c = rays[start : start + step] @ by_corner
            nearness = a + b + c
            through = np.minimum(np.minimum(a, b), c) >= -1e-9 * np.abs(nearness)
            faces[start : start + step] = np.where(through, nearness, 0).argmax(axis=1)
        parts = np.einsum("nca,na->nc", self._to_corners[faces], rays)
        return faces, parts / parts.sum(axis=1, keepdims=True)

    def towards(self, rays: Array) -> Array:
        """The points (n, 3) where rays from `MIDDLE` meet the surface."""
        faces, weights = self.met_by(rays)
        points: Array = np.einsum("nc,nca->na", weights, self.vertices[self.faces[faces]])
        return points

    @cached_property
    def face_normals(self) -> Array:
        """Outward unit vectors, (n, 3)."""
        a, b, c = self.vertices[self.faces].transpose(1, 0, 2)
        return unit(np.cross(b - a, c - a))

    @cached_property
    def normals(self) -> Array:
        """Outward unit vectors at the vertices, (m, 3): the mean of their triangles'."""
        total = np.zeros(self.vertices.shape)
        np.add.at(total, self.faces, self.face_normals[:, None])
        return unit(total)


def even_sphere(count: int) -> tuple[Array, Array]:
    """Unit vectors along Fibonacci's spiral, and the triangles between them."""
    from scipy.spatial import ConvexHull

    z = 1 - (2 * np.arange(count) + 1) / count
    turn, across = np.pi * (3 - np.sqrt(5)) * np.arange(count), np.sqrt(1 - z**2)
    rays = np.column_stack([across * np.cos(turn), across * np.sin(turn), z])
    faces = ConvexHull(rays).simplices
    return rays, np.where(np.linalg.det(rays[faces])[:, None] > 0, faces, faces[:, ::-1])


def unit(vectors: Array) -> Array:
    """Scale vectors (..., 3) to length 1; zero stays zero."""
    result: Array = vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)
    return result
