"""What the unknown u is: a scalar, a vector in space, or a list of species."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np

from ..case.equation import Equation, is_symmetric
from ..case.exceptions import InputError


@dataclass(frozen=True)
class Layout:
    """The flux q has a row for each component of u.

    Attributes:
        shape: That of u: () for a scalar, or (components,).
        dimension: That of the space.
        is_vector: Whether the components are directions in space.
        is_symmetric: Whether q is a symmetric tensor. Each cell then has a rotation too.
    """

    shape: tuple[int, ...]
    dimension: int
    is_vector: bool = False
    is_symmetric: bool = False

    @staticmethod
    def of(equation: Equation, dimension: int) -> "Layout":
        """The layout that a plugin declares by `vector`, `symmetric` or `components`."""
        count = equation.components
        name = type(equation).__name__
        if count is None:
            shape = (dimension,) if equation.vector else ()
            return Layout(shape, dimension, equation.vector, is_symmetric(equation))
        if not isinstance(count, Integral) or isinstance(count, bool) or count < 1:
            raise InputError(f"{name}.components is {count!r}. Make it a positive integer.")
        if equation.vector:
            raise InputError(f"{name} has both vector and components. Keep one.")
        return Layout((int(count),), dimension)

    @property
    def flux_shape(self) -> tuple[int, ...]:
        """That of q, and of the gradient of u."""
        return (*self.shape, self.dimension)

    @property
    def components(self) -> int:
        """How many u has. A scalar has one."""
        return self.shape[0] if self.shape else 1

    @property
    def has_species(self) -> bool:
        """Whether u has components that are no directions in space."""
        return bool(self.shape) and not self.is_vector

    @property
    def suffixes(self) -> list[str]:
        """Of each component's column: its axis for a vector, and its number for a species."""
        if self.is_vector:
            return ["_x", "_y", "_z"][: self.dimension]
        if self.has_species:
            return [f"_{component + 1}" for component in range(self.components)]
        return [""]

    @property
    def rotations(self) -> np.ndarray:
        """A basis of the skew tensors: (1, 2, 2) or (3, 3, 3)."""
        if self.dimension == 2:
            return np.array([[[0.0, -1.0], [1.0, 0.0]]])
        return np.array([np.cross(np.eye(3), axis) for axis in np.eye(3)])

    def axis(self, component: int) -> np.ndarray:
        """The value of u that is one in this component and zero in the others."""
        return np.eye(self.components)[component].reshape(self.shape)
