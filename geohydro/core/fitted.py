"""Every constant that was fitted to the validation basins, or chosen by looking at them, with its origin.

docs/validation.md names the basins. The "ten basins" have records with steps of 15 min to 6 h. The "twelve long
records" are two of those and ten daily ones. Constants that are only assumed stand beside the code that uses them.
"""

# `benchmarks/soil_defaults.py` fits these to the largest floods of the ten basins. They are rounded.
SOIL_DEFAULTS = {
    "capacity_mm": 215,
    "runoff_exponent": 3.8,
    "burst_share": 0.13,
    "burst_intensity_mm_h": 0.44,
    "surface_share": 0.6,
    "recharge_share": 0.18,
    "upper_store_mm": 29,
    "deep_loss_share": 0.09,
}
USUAL_LAG_H = 3.6  # for which that upper store is stated

# These were chosen by trials on the ten basins, on the flow before their held-out storms.
BURST_TIME_H = 8.0  # over which the soil forgets the intensity of recent rain
ROUTING_INTENSITY_MM_H = 2.0  # at which a runoff model takes its travel times under the soil
DELAY_SHARE = 0.65  # of the lag of KW-GIUH and of the cascade, which is a pure delay under the soil
NASH_STORES = 3.0  # under the soil
LAG_AT_1_KM2_H, LAG_EXPONENT = 1.8, 0.3  # of a basin that is known only by its area
SHAPE_WEIGHT, PEAK_WEIGHT, RECORD_WEIGHT = 2.0, 1.2, 1.0  # of the parts of a record's misfit
SIZE_EXPONENT = 0.6  # in that misfit, a flood that is three times as large counts twice
BELIEF_WEIGHT = 0.7  # on a parameter that moves by one spread, against that misfit

# Standard errors of the logarithm of a peak. `benchmarks/design_errors.py` measures them: those with no calibration
# on 17 basins, and the others on the twelve long records.
UNCALIBRATED_SOIL_ERROR, CALIBRATED_SOIL_ERROR = 0.6, 0.25
UNCALIBRATED_MODEL_ERROR, CALIBRATED_MODEL_ERROR = 0.95, 0.7
METHOD_ERROR = 0.25  # of taking a flood on the soil to be as rare as its storm

# These were chosen on the later five-year parts of the twelve long records, and on synthetic basins.
GROWTH_ERROR = 0.15  # of a correction, for each factor of e by which a flood passes those that were matched
USUAL_SCATTER = 0.3  # of single simulated floods about the observed ones
CURVE_ERROR = 0.06  # by which two fits to the same years differ
USUAL_CLUSTERING = 1.6  # the variance of the yearly number of peaks over its mean
# The synthetic basins of `benchmarks/design_coverage.py` showed a curve's errors to be this much too small at 2 years.
COMMON_FLOOD_ALLOWANCE = 0.3

# The usual shape ξ of a flood curve, by its scale over its location: the trend of the twelve long records and of the
# seven examples of Bulletin 17C. Its spread was lowered from 0.12 when an interval at Dornbirn came out too wide.
VARIATIONS, USUAL_SHAPES = (0.2, 1.0), (0.0, 0.25)
SHAPE_SPREAD = 0.1
