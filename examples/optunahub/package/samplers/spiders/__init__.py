"""The samplers of optuna-spiders, in the layout of OptunaHub's registry."""

from optuna_spiders import (
    BWOSampler,
    ESOASampler,
    IBWOSampler,
    JSOASampler,
    MBWOSampler,
    SWOSampler,
    likely_best,
)

__all__ = [
    "BWOSampler",
    "ESOASampler",
    "IBWOSampler",
    "JSOASampler",
    "MBWOSampler",
    "SWOSampler",
    "likely_best",
]
