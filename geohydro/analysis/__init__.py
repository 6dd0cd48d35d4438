"""Design floods, peaks along the whole network, and land-use change."""

from geohydro.analysis.landuse import PowerLaw, fit_power_law, interval_means, refit_ko
from geohydro.analysis.scaling import fit_scaling, scaling_ranges
from geohydro.analysis.stream_peaks import StreamPeaks

__all__ = ["PowerLaw", "StreamPeaks", "fit_power_law", "fit_scaling", "interval_means", "refit_ko", "scaling_ranges"]
