"""Recognises a neural network's parameters, under the names that users of any framework write."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterable

NETWORK = "neural_network"
RATE, OPTIMIZER = "learning_rate", "optimizer"
SIZES = "epochs", "width", "batch_size"  # they set the time that a training takes
COMPLEMENT = "1 - "  # starts the usual name of a parameter that is given as its distance from 1

# The words of each parameter's name. Any words may precede them, as in "encoder_lr", and a layer's
# number may follow, as in "dropout_l0".
_PATTERNS = {
    RATE: "(lr|learning_?rate|learn_rate)(_(init|initial|max|peak|start|adam|adamw|sgd|rmsprop))?",
    "weight_decay": "weight_?decay|wd",
    # After most words, as in "kernel_size_l2", these two are a layer's number.
    "l2": "^l_2|l_2_(reg[a-z]*|penalty|lambda|coef|weight)|(reg[a-z]*|lambda|kernel)_l_2",
    "l1": "^l_1|l_1_(reg[a-z]*|penalty|lambda|coef|weight)|(reg[a-z]*|lambda|kernel)_l_1",
    "dropout": "(drop_?out|drop_path|p_?drop)(_(rate|prob|probability|p|ratio))?|drop_prob",
    "batch_size": "batch_?size|batch|bs",
    "momentum": "momentum|mom",
    "beta1": "beta_1|betas_0",
    "beta2": "beta_2|betas_1",
    "epsilon": "eps|epsilon",
    "warmup_ratio": "warm_?up(_(ratio|fraction|frac|proportion|pct))?",
    "label_smoothing": "label_smoothing(_factor)?",
    "max_grad_norm": "grad_norm|grad(ient)?_clip(ping|_val|_norm)?|clip_?norm|clip_grad",
    OPTIMIZER: "(optimi[sz]er|optim|opt|solver)(_(name|type))?",
    "activation": "activation(_(fn|function))?|hidden_act",
    "width": "units|neurons|filters|channels|d_model|(n|num)_hidden|hidden(_(size|dim))?",
    "layers": "(n|num)_(hidden_)?layers?",
    "epochs": "epochs",
}
_LAYER_NUMBER = r"(_(l|layer))?(_\d+)*"
# These words make it another parameter: a schedule's other rates, or a normalization's constants.
_OTHER_PARAMETER = re.compile(
    r"(^|_)((min|final|end|warmup)_(lr|learning)|(bn|norm|batchnorm|ema|clip)_(mom|eps)|eval_batch)"
)
_COMPLEMENT = re.compile(r"(^|_)(one_minus|1_minus|1_m|1)(?=_(beta|mom))|_complement$")
# Any two of these are a network's if one is among the first three. The others, such as "l2" or
# "epsilon", are too common elsewhere to be evidence.
_DISTINCTIVE = {RATE, "dropout", "weight_decay"}
_EVIDENCE = _PATTERNS.keys() - {"l1", "l2", "epsilon"}
# The prior was learnt on supervised training, so it is not for reinforcement learning.
_REINFORCEMENT = re.compile("gae_lambda|ent_coef|entropy_coef|clip_range|buffer_size")


def split_words(name: str) -> str:
    """Return a name's words and numbers in lower case, joined by "_": "Adam.beta1" has three."""
    return "_".join(re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name)).lower()


@functools.lru_cache(maxsize=4096)
def find_parameter(name: str) -> str | None:
    """Return the usual name of the network's parameter that this name would stand for."""
    words, complements = _COMPLEMENT.subn("", split_words(name))
    if _OTHER_PARAMETER.search(words):
        return None
    for parameter, pattern in _PATTERNS.items():
        if re.search(rf"(^|_)({pattern}){_LAYER_NUMBER}$", words):
            return COMPLEMENT + parameter if complements else parameter
    return None


def count_evidence(names: Iterable[str]) -> int:
    """Return how many kinds of parameter show that these are a network's, or 0 if too few do."""
    names = list(names)
    found = {(find_parameter(name) or "").removeprefix(COMPLEMENT) for name in names} & _EVIDENCE
    if len(found) < 2 or found.isdisjoint(_DISTINCTIVE) or any(map(_REINFORCEMENT.search, names)):
        return 0
    return len(found)
