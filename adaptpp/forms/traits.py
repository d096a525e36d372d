"""What is known about a problem's form. Nothing here rests on a flag that a plugin sets."""

from dataclasses import dataclass

from .balance import Balance


@dataclass(frozen=True)
class Traits:
    """The properties are proved by algebra when first asked for, and hold for all values of the
    coefficients. So True is a proof, and False only says that none was found.

    Attributes:
        balance: The plugin's two equations, in the physical domain.
        has_pressure: Whether the flux law ignores the trace of q, which is then a pressure.
        has_free_constant: Whether neither the form nor a boundary condition fixes the level of u.
        has_boundary_law: Whether a flux on the boundary depends on u, other than by Robin's law.
        has_linear_conditions: Whether all such laws are affine in u.
    """

    balance: Balance
    has_pressure: bool
    has_free_constant: bool
    has_boundary_law: bool = False
    has_linear_conditions: bool = True

    @property
    def is_linear(self) -> bool:
        """Whether both equations and the boundary conditions are affine in q and u."""
        return self.has_linear_form and self.has_linear_conditions

    @property
    def has_linear_form(self) -> bool:
        """Whether both equations are affine in q and u."""
        return self.balance.is_linear

    @property
    def is_self_adjoint(self) -> bool:
        """Whether the operator is linear and symmetric, with the plugin's weight of the flows."""
        return self.balance.is_self_adjoint and not self.has_boundary_law

    @property
    def is_standard(self) -> bool:
        """Whether the form is q = -A grad u and div q + b . grad u + c u, for a scalar u."""
        return self.balance.is_standard

    @property
    def is_fickian(self) -> bool:
        """Whether the flux law is q = -A grad u."""
        return self.balance.law.is_fickian

    @property
    def law_holds_u(self) -> bool:
        """Whether the flux depends on u itself, and not only on its gradient."""
        return self.balance.law.holds_u

    @property
    def law_is_affine(self) -> bool:
        """Whether the gradient of u is affine in q."""
        return self.balance.law.is_affine

    @property
    def has_facet_terms(self) -> bool:
        """Whether the form has ds or dS terms."""
        return self.balance.has_facet_terms

    @property
    def has_unit_divergence(self) -> bool:
        """Whether the balance differentiates q only in div q, with a factor of exactly one."""
        return self.balance.has_unit_divergence
