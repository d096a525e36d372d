"""The norm of R(v) = (r, v) - <rho, v> against the energy, in shares of the cells.

On each cell v is its mean and a rest. The rest meets the fluctuation of r, and is bounded by
grad v on that cell. The mean meets the cell's total, which the reaction or Friedrichs' inequality
pays for, or which an auxiliary flux carries away. Each choice gives a true bound, and the least is
taken. The energy counts the reaction and the Robin term twice, as the bound's derivation allows.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...backend.parallel import Comm, anywhere, root_of_total, total
from ..failure import NoBoundError
from ..statement.statement import Statement
from .auxiliary_flux import AuxiliaryFluxes
from .carrying import carry
from .cell_residual import CellResidual
from .facet_residual import FacetTerms
from .hypotheses import Ranges
from .lifting import Lifting
from .smooth_fluxes import absorb_bubbles, carry_projection, is_stretched, mean_bubbles

WORTH_BUBBLES = 0.01  # the part of the squared bound that Poincare's inequality must charge
WORTH_A_SOLVE = 1.1  # what the cells' totals must multiply the squared bound by
WEAK = 0.01  # of the least eigenvalue: a reaction that spreads what has no way out


@dataclass(frozen=True)
class Charges:
    """R(v) is at most the sum over the cells of

        local |A^1/2 grad v|_K + (|totals| + total_errors) |mean v| + the Robin terms,

    where `by_robin` has the squared factors of those. On the cells `by_mass`, the reaction pays
    for the mean.
    """

    local: np.ndarray
    totals: np.ndarray
    total_errors: np.ndarray
    by_robin: np.ndarray
    by_mass: np.ndarray


@dataclass(frozen=True)
class DualNorm:
    """The ways to bound R for one problem on one mesh. All its methods are collective.

    Attributes:
        others: The other shares of the squared bound, which say what effort is worth it.
        enough: A bound below this is worth no solve.
    """

    statement: Statement
    ranges: Ranges
    fluxes: AuxiliaryFluxes
    friedrichs: float
    others: np.ndarray
    enough: float = 0.0

    @property
    def mass(self) -> np.ndarray:
        return 2 * self.ranges.mass

    def shares(self, residual: CellResidual, facets: FacetTerms, lifted: Lifting) -> np.ndarray:
        """Each cell's share of a bound on |R|^2, for the sum of s and its lifting."""
        statement = self.statement
        ranges = self.ranges
        unit_norms = statement.measure.unit_norms(statement.geometry.cells)
        from_lifting = ranges.speed * lifted.slope + ranges.reaction * lifted.size * unit_norms
        weights = np.maximum(statement.poincare**-2, self.mass) ** -0.5
        beside = facets.by_trace + weights * from_lifting
        errors = residual.totals.errors + facets.outflow_errors
        charges = Charges(
            local=weights * residual.about_mean + beside,
            totals=residual.totals.values - facets.outflows,
            total_errors=errors + from_lifting * np.sqrt(statement.volumes),
            by_robin=facets.by_robin,
            by_mass=self.mass * self.friedrichs**2 >= 1,
        )
        candidates = []
        if self._sum((weights * residual.about_mean) ** 2) > WORTH_BUBBLES * self._sum(self.others):
            bubbles = residual.bubble_norms(statement)
            beside = beside + statement.poincare * residual.beyond_projection
            charges = replace(charges, local=np.fmin(charges.local, bubbles + beside))
            with suppress(NoBoundError):
                charges = self._with_global_flux(charges, residual, beside)
                candidates += self._absorbed(charges, residual, bubbles, beside)
        candidates.append(charges)
        with suppress(NoBoundError):
            candidates.append(self._carried(charges))
        return min(map(self.squares, candidates), key=self._sum)

    def squares(self, charges: Charges) -> np.ndarray:
        """The cells' shares of the squared norm that these charges prove."""
        means = (np.abs(charges.totals) + charges.total_errors) / np.sqrt(self.statement.volumes)
        by_mass = charges.by_mass
        in_cells = charges.local**2 + charges.by_robin
        in_cells[by_mass] += means[by_mass] ** 2 / self.mass[by_mass]
        across_domain = np.where(by_mass, 0, self.friedrichs * means) ** 2
        return squared_sum(self.statement.comm, in_cells, across_domain)

    def _sum(self, shares: np.ndarray) -> float:
        return float(total(self.statement.comm, shares))

    def _with_global_flux(
        self, charges: Charges, residual: CellResidual, beside: np.ndarray
    ) -> Charges:
        """A bubble must also flow in a direction that hardly conducts. A global flux need not."""
        statement = self.statement
        if statement.measure.is_weighted or not is_stretched(statement.diffusion.floor, self._comm):
            return charges
        if self._sum(charges.local**2) <= self._sum(self.others):
            return charges
        norms, outflows = carry_projection(statement, self.fluxes, residual, self._weak_rates())
        if self._sum((norms + beside) ** 2) >= self._sum(charges.local**2):
            return charges
        return replace(charges, local=norms + beside, totals=charges.totals - outflows)

    def _absorbed(
        self, charges: Charges, residual: CellResidual, bubbles: np.ndarray, beside: np.ndarray
    ) -> list[Charges]:
        """Where the bubbles add up to a smooth flow, the reaction absorbs it more cheaply."""
        statement = self.statement
        is_plain = statement.diffusion.floor.ndim == 1 and not statement.measure.is_weighted
        if not (is_plain and anywhere(self._comm, charges.by_mass)):
            return []
        means = mean_bubbles(statement, residual)
        squared_bound = self._sum(self.others + self.squares(charges))
        if self._sum(means.energies) <= (WORTH_A_SOLVE - 1) * squared_bound:
            return []
        rates = np.where(charges.by_mass, self.mass, 0)
        norms, outflows = absorb_bubbles(
            statement, self.fluxes, bubbles, means, charges.totals, rates
        )
        return [replace(charges, local=norms + beside, totals=charges.totals - outflows)]

    def _carried(self, charges: Charges) -> Charges:
        """Friedrichs' inequality overcharges small cells, so a flux carries their totals away.

        Another carries the errors of the totals. These meet |v|, whose energy is that of v.
        """
        statement = self.statement
        length = statement.geometry.length
        is_strong = self.mass * length**2 >= 2 * np.pi**2 * statement.diffusion.least
        charges = replace(charges, by_mass=charges.by_mass & is_strong)
        local, totals = self._carry(charges, charges.totals)
        local, errors = self._carry(replace(charges, local=local), charges.total_errors)
        return replace(charges, local=local, totals=totals, total_errors=np.abs(errors))

    def _carry(self, charges: Charges, amounts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The local factors and the amounts that are left, after a flux if one is worth a solve."""
        absorbed = np.where(charges.by_mass, amounts, 0)
        alone = replace(charges, total_errors=np.zeros(len(amounts)))
        with_amounts = self._sum(self.others + self.squares(replace(alone, totals=amounts)))
        without = self._sum(self.others + self.squares(replace(alone, totals=absorbed)))
        if with_amounts <= max(WORTH_A_SOLVE * without, self.enough**2):
            return charges.local, amounts
        carried = carry(self.statement, self.fluxes, amounts - absorbed, self._weak_rates())
        return charges.local + carried.norms, amounts - carried.outflows

    def _weak_rates(self) -> np.ndarray:
        """A part of the domain may have no Dirichlet boundary. With these rates, its amounts are
        spread evenly over it, where Friedrichs' inequality charges the least."""
        return np.full(self.statement.geometry.count, WEAK / self.friedrichs**2)

    @property
    def _comm(self) -> Comm:
        return self.statement.comm


def squared_sum(comm: Comm, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The cells' shares of (a + b)^2, from their shares of a^2 and of b^2."""
    first_norm = root_of_total(comm, first)
    second_norm = root_of_total(comm, second)
    return (first_norm + second_norm) * (first / (first_norm or 1) + second / (second_norm or 1))
