"""Every block, by name. Each file is a group in bdedit's palette."""

# ruff: noqa: F401
from .averages import (
    EXPONENTIALAVERAGE,
    EXPONENTIALAVERAGE_S,
    MOVINGAVERAGE,
    MOVINGAVERAGE_S,
    RMS,
    RMS_S,
)
from .decoders import DECODER, DECODER_S, LATCH_S, LIKELIHOODRANKING_S, SMALLESTRESIDUAL_S
from .delays import DELAY, DELAY_S
from .estimators import FAULTESTIMATOR, FAULTESTIMATOR_S
from .faults import FAULTS, INJECT, INJECT_S
from .learned import FUZZY_S, NETWORK, RLS_S
from .monitor import MONITOR_S, MONITORDECISION_S, MONITORRESIDUALS_S, MONITORTESTS_S
from .nonlinear import EKF, EKF_S, UKF_S
from .observers import KALMAN, KALMAN_S, LUENBERGER, LUENBERGER_S, UIO, UIO_S
from .plant import FAULTPLANT, FAULTPLANT_S, MODEL
from .residuals import PARITY, PARITY_S, RESIDUAL, RESIDUAL_S
from .scope import FAULTSCOPE
from .sequential import CUSUM_S, GLR_S, SPRT_S, VARIANCECUSUM_S
from .signals import FORMULA, HOLD_S, REPLAY
from .statistical import CHISQUARE_S, WHITENESS_S
from .thresholds import ADAPTIVETHRESHOLD_S, STUCK_S, THRESHOLD, THRESHOLD_S
