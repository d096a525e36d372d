"""A surface's resistance, whose reciprocal is the h of a Robin condition."""

from collections.abc import Mapping

from .exceptions import InputError
from .fields import Field
from .places import is_number


def transfer_of(resistance: Field) -> Field:
    """1 / resistance, as a field of the same kind."""
    resistance = getattr(resistance, "formula", resistance)
    if isinstance(resistance, str):
        return f"1 / ({resistance})"
    if isinstance(resistance, Mapping):
        return {material: transfer_of(own) for material, own in resistance.items()}
    if is_number(resistance):
        if resistance <= 0:
            raise InputError(
                f"its resistance is {resistance:g}. Give a positive one, or for none a value of u."
            )
        return 1 / resistance
    if hasattr(resistance, "ufl_shape"):
        return 1 / resistance
    if callable(resistance):
        return lambda x: transfer_of(resistance(x))
    raise InputError(
        "a resistance is a number, a formula or a table by material. Give other data as robin, "
        "which is its reciprocal."
    )
