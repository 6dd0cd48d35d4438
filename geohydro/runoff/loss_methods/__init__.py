"""The loss methods. To add one, write a subclass of `LossMethod` in a module here, and give it a line below."""

from pkgutil import resolve_name

from geohydro.runoff.loss_methods.base import LossMethod

# The first is the default.
_CLASSES = (
    "curve_number:CurveNumberLosses",
    "constant:ConstantLosses",
)

LOSS_METHODS: dict[str, type[LossMethod]] = {
    method.name: method for method in (resolve_name(f"{__name__}.{place}") for place in _CLASSES)
}
