"""Where a network's best settings have been: in published recipes, and on our own tasks.

The recipes are typed in from these sources:

    adam         the defaults of PyTorch's Adam and AdamW
    bert         the grid for fine-tuning in Devlin et al., 2019 (arXiv:1810.04805)
    gpt          nanoGPT's `train.py` (Karpathy), which reproduces GPT-2
    trainer      the defaults of Hugging Face's `TrainingArguments`
    torchvision  its `references/classification/README.md`: ResNet, AlexNet, EfficientNet and ViT

`benchmarks/learn_network_prior.py` finds the other half.
"""

from __future__ import annotations

from typing import NamedTuple

from optuna_spiders._models.learnt import get_best_values
from optuna_spiders._models.networks import NETWORK


class Setting(NamedTuple):
    """How one parameter's good values are spread.

    Attributes:
        scale: "log", "share" for a number from 0 to 1, "near one" for such a number whose distance
            from 1 is on a log scale, or "position" for a place in the user's range, from 0 to 1.
        bandwidth: The standard deviation around each known value, in powers of ten on a log scale.
        published: The values in the recipes. Near one, they are the distances from 1.
    """

    scale: str
    bandwidth: float
    published: tuple[float, ...] = ()


ADAPTIVE, SGD, FINE_TUNING = "adaptive_rate", "sgd_rate", "fine_tuning_rate"
SETTINGS = {
    ADAPTIVE: Setting("log", 0.35, (1e-3, 1e-3, 6e-4, 3e-3)),  # adam (both), gpt, torchvision
    SGD: Setting("log", 0.35, (0.1, 0.01, 0.5)),  # torchvision
    FINE_TUNING: Setting("log", 0.4, (2e-5, 3e-5, 5e-5, 5e-5)),  # bert, trainer
    "weight_decay": Setting("log", 0.7, (1e-4, 2e-5, 0.01, 0.1)),  # torchvision, adam, gpt
    "l2": Setting("log", 0.7, (1e-4, 2e-5)),  # torchvision, whose SGD adds the decay to the loss
    "l1": Setting("log", 0.7),
    "epsilon": Setting("log", 1.0, (1e-8,)),  # adam
    "max_grad_norm": Setting("log", 0.6, (1.0,)),  # gpt, trainer
    "momentum": Setting("near one", 0.3, (0.1,)),  # torchvision
    "beta1": Setting("near one", 0.4, (0.1,)),  # adam
    "beta2": Setting("near one", 0.6, (0.001, 0.05)),  # adam, gpt
    "dropout": Setting("share", 0.1, (0.0, 0.1)),  # gpt, bert
    "warmup_ratio": Setting("share", 0.08, (0.0, 0.1)),  # trainer, torchvision
    "label_smoothing": Setting("share", 0.07, (0.0, 0.1)),  # trainer, torchvision
    # A good size depends on the task, which the user's range already reflects.
    "width": Setting("position", 0.2),
    "batch_size": Setting("position", 0.2),
    "epochs": Setting("position", 0.35, (1.0,)),
}
# The relative odds of each choice. Any other has odds of 1. Adam and ReLU are the defaults of
# scikit-learn's networks, and bert and gpt use AdamW and GELU.
ODDS = {
    "optimizer": {"adam": 4, "adamw": 4, "adamwtorch": 4, "nadam": 2, "radam": 2},
    "activation": {"relu": 3, "gelu": 3},
}


def list_good_values(name: str) -> tuple[list[float], list[float]]:
    """Return a setting's known good values, and weights that give the two sources equal shares."""
    learnt = get_best_values(NETWORK, "weight_decay" if name == "l2" else name)
    sources = [each for each in (SETTINGS[name].published, learnt) if each]
    values = [value for source in sources for value in source]
    weights = [1 / (len(sources) * len(source)) for source in sources for _ in source]
    return values, weights
