"""The base class of PDE plugins."""

from dataclasses import dataclass, fields
from typing import ClassVar, Literal, get_args, get_origin

from ufl import Form, div, dx, inner
from ufl.core.expr import Expr

from .exceptions import InputError, unknown
from .fields import Field
from .weights import inverse, weighted


@dataclass(frozen=True)
class Equation:
    """A PDE for a flux q and a potential u, given by its mixed weak form.

    A plugin is a frozen dataclass that derives from this class and defines `form`. Each of its
    fields is a `Field`, and is UFL on the current mesh inside the methods. A method
    `storage(self, u)` may give what stands under a time derivative in place of u.

    Attributes:
        diffusion: A in q = -A grad u: a scalar, a tensor, or a vector for a diagonal one.
        vector: Whether u is a vector. Then q is a tensor with a row for each component.
        symmetric: With `vector`: q is minus a symmetric stress, and `gradient` gives the symmetric
            gradient.
        components: The number of coupled species in u. Each has a row of q, and may have its own
            diffusion and boundary conditions.
        bounded: It has no effect, and is accepted for older plugins. What is proved is read from
            the form.
    """

    diffusion: Field = 1.0

    vector: ClassVar[bool] = False
    # It has no annotation, which would move a plugin's own field of this name to the front.
    symmetric = False
    components: ClassVar[int | None] = None
    bounded: ClassVar[bool] = False

    def form(self, q: Expr, u: Expr, p: Expr, v: Expr) -> Form:
        """The weak form with test functions p and v, without source and boundary terms."""
        raise NotImplementedError

    def gradient(self, q: Expr) -> Expr:
        """The law of `constitutive`: the gradient of u that the flux q implies, -A^-1 q."""
        return -weighted(q, inverse(self.diffusion))

    def constitutive(self, q: Expr, u: Expr, p: Expr) -> Form:
        """The weak form of the flux law: -(gradient(q), p) - (u, div p)."""
        return -(inner(self.gradient(q), p) + inner(u, div(p))) * dx

    def flow_weight(self) -> Expr | None:
        """What q.n is multiplied by in the flows that are reported, such as 2 pi r."""
        return None

    def outputs(self, q: Expr, u: Expr) -> dict[str, Expr]:
        """Further fields for the ParaView files, by name."""
        return {}


def is_symmetric(equation: Equation) -> bool:
    """Whether the plugin sets the flag. A field of that name is the plugin's own affair."""
    is_field = any(field.name == "symmetric" for field in fields(equation))
    return bool(equation.vector) and not is_field and equation.symmetric is True


def choices_of(plugin: Equation | type[Equation]) -> dict[str, tuple[str, ...]]:
    """The choices of each field that is annotated as a Literal of words. It is no formula."""
    found = {}
    for field in fields(plugin):
        choices = get_args(field.type) if get_origin(field.type) is Literal else ()
        if choices and all(isinstance(choice, str) for choice in choices):
            found[field.name] = choices
    return found


def check_choices(equation: Equation) -> None:
    for name, choices in choices_of(equation).items():
        if getattr(equation, name) not in choices:
            raise unknown(name, getattr(equation, name), choices)


def has_storage(equation: Equation) -> bool:
    """Whether it has the optional method storage(self, u), which replaces u under d/dt.

    `Equation` lacks it, as it would become the default of a plugin's own field of that name. A
    static or a decorated method counts too.
    """
    method = getattr(type(equation), "storage", None)
    if not callable(method) or isinstance(method, Expr):
        return False
    for field in fields(equation):
        if field.name == "storage":
            if field.default is method:  # a function of x
                return False
            raise InputError(
                f"{type(equation).__name__} has a field called storage, which hides its method "
                "storage. Rename the field."
            )
    return True
