"""Every block, by name."""

# ruff: noqa: F401
from .adaptive import ADAPTIVETHRESHOLD_S
from .averages import CHISQUARE_S, EXPONENTIALAVERAGE_S, MOVINGAVERAGE_S, RMS_S
from .continuous_averages import EXPONENTIALAVERAGE, MOVINGAVERAGE, RMS
from .decision import DECODER, DECODER_S, THRESHOLD, THRESHOLD_S
from .estimators import FAULTESTIMATOR, FAULTESTIMATOR_S
from .faults import FAULTS, INJECT, INJECT_S
from .formula import FORMULA
from .hold import HOLD_S
from .learned import FUZZY_S, NETWORK, RLS_S
from .monitor import MONITOR_S
from .observers import KALMAN, KALMAN_S, LUENBERGER, LUENBERGER_S, UIO, UIO_S
from .plant import FAULTPLANT, FAULTPLANT_S
from .ranking import LIKELIHOODRANKING_S, SMALLESTRESIDUAL_S
from .replay import REPLAY
from .residuals import PARITY, PARITY_S, RESIDUAL, RESIDUAL_S
from .scope import FAULTSCOPE
from .sequential import CUSUM_S, GLR_S, SPRT_S, VARIANCECUSUM_S
from .whiteness import WHITENESS_S
