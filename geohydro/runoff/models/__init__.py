"""The runoff models. To add one, write a subclass of `RunoffModel` in a module here, and give it a line below."""

from pkgutil import resolve_name

from geohydro.runoff.models.base import RunoffModel

# Where nothing else decides which model leads, the one that comes first here does.
_CLASSES = (
    "kwgiuh:KwGiuhModel",
    "cascade:CascadeModel",
    "subsurface:SubsurfaceModel",
    "nash:NashModel",
    "synthetic:SyntheticModel",
)

MODELS: dict[str, type[RunoffModel]] = {
    model.name: model for model in (resolve_name(f"{__name__}.{place}") for place in _CLASSES)
}
