"""A multilayer perceptron in NumPy, with the optimizers and regularizers that people tune.

The optimizers follow the equations and the defaults in PyTorch's documentation.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import log_softmax

_RMSPROP_SMOOTHING = 0.99
_TINY = np.float32(1e-20)  # added to the gradient: subnormal numbers would slow every update


@dataclass(frozen=True)
class Settings:
    """How a network is built and trained. With `warmup` set, the rate also decays linearly."""

    widths: Sequence[int] = (64, 64)
    dropouts: Sequence[float] = (0.0,)  # the last one serves any further layers
    activation: str = "relu"
    optimizer: str = "adam"
    rate: float = 1e-3
    momentum: float = 0.0
    betas: tuple[float, float] = (0.9, 0.999)
    epsilon: float = 1e-8
    weight_decay: float = 0.0
    batch_size: int = 64
    label_smoothing: float = 0.0
    warmup: float | None = None  # as a share of the updates
    max_norm: float = math.inf  # of the gradient


class Perceptron:
    """A network whose weights are views of one vector, so that an update is a few array calls."""

    def __init__(self, settings: Settings, inputs: int, outputs: int, seed: Sequence[int]) -> None:
        self.settings, self._rng = settings, np.random.default_rng(seed)
        shapes = list(itertools.pairwise([inputs, *settings.widths, outputs]))
        size = sum((rows + 1) * columns for rows, columns in shapes)
        self._weights, self._gradient, self._mean, self._square = np.zeros((4, size), np.float32)
        self._layers = _split_into_layers(self._weights, shapes)
        self._layer_gradients = _split_into_layers(self._gradient, shapes)
        for layer in self._layers:
            layer[:] = self._rng.uniform(-1, 1, layer.shape) / math.sqrt(len(layer))
        self._updates = 0

    def measure(self, X: np.ndarray, y: np.ndarray, metric: str) -> float:
        """Return the "error" rate, the "log loss" or the "squared error" on these rows."""
        outputs = self._forward(X, training=False)[0][-1]
        if metric == "error":
            return float(np.mean(outputs.argmax(axis=1) != y))
        if metric == "log loss":
            return float(-log_softmax(outputs, axis=1)[np.arange(len(y)), y].mean())
        return float(np.mean((outputs[:, 0] - y) ** 2))

    def train(self, X: np.ndarray, y: np.ndarray, epochs: int) -> Iterator[None]:
        """Train, and yield after each epoch. Integer targets are classes."""
        settings, outputs = self.settings, self._layers[-1].shape[1]
        targets = y[:, None]
        if outputs > 1:
            smoothing = settings.label_smoothing
            targets = np.eye(outputs, dtype=np.float32)[y] * (1 - smoothing) + smoothing / outputs
        starts = range(0, len(y), settings.batch_size)
        for _ in range(epochs):
            order = self._rng.permutation(len(y))
            for start in starts:
                rows = order[start : start + settings.batch_size]
                self._backward(X[rows], targets[rows])
                self._update(self._schedule_rate(epochs * len(starts)))
            yield

    def _forward(self, X: np.ndarray, training: bool) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """Return each layer's output, after the input, and each hidden layer's derivative."""
        settings, outputs, slopes = self.settings, [X], []
        for place, layer in enumerate(self._layers[:-1]):
            hidden = outputs[-1] @ layer[:-1] + layer[-1]
            if settings.activation == "relu":
                slope = (hidden > 0).astype(np.float32)
                hidden *= slope
            else:
                hidden = np.tanh(hidden)
                slope = 1 - hidden**2
            dropout = settings.dropouts[min(place, len(settings.dropouts) - 1)]
            if training and dropout:
                kept = self._rng.random(hidden.shape, np.float32) >= dropout
                factors = kept * np.float32(1 / (1 - dropout))
                hidden *= factors
                slope *= factors
            outputs.append(hidden)
            slopes.append(slope)
        outputs.append(outputs[-1] @ self._layers[-1][:-1] + self._layers[-1][-1])
        return outputs, slopes

    def _backward(self, X: np.ndarray, targets: np.ndarray) -> None:
        outputs, slopes = self._forward(X, training=True)
        predicted = outputs.pop()
        if targets.shape[1] > 1:
            predicted = np.exp(predicted - predicted.max(axis=1, keepdims=True))
            predicted /= predicted.sum(axis=1, keepdims=True)
        errors = (predicted - targets) / len(X)
        for place in reversed(range(len(self._layers))):
            gradient = self._layer_gradients[place]
            np.matmul(outputs[place].T, errors, out=gradient[:-1])
            gradient[-1] = errors.sum(axis=0)
            if place:
                errors = errors @ self._layers[place][:-1].T * slopes[place - 1]

    def _schedule_rate(self, total: int) -> float:
        settings, share = self.settings, (self._updates + 0.5) / total
        if settings.warmup is None:
            return settings.rate
        if share < settings.warmup:
            return settings.rate * share / settings.warmup
        return settings.rate * (1 - share) / (1 - settings.warmup)

    def _update(self, rate: float) -> None:
        settings, weights, gradient = self.settings, self._weights, self._gradient
        self._updates += 1
        if settings.max_norm < math.inf:
            gradient *= min(1.0, settings.max_norm / (float(np.linalg.norm(gradient)) + 1e-6))
        if settings.optimizer == "adamw":
            weights *= 1 - rate * settings.weight_decay
        elif settings.weight_decay:
            gradient += settings.weight_decay * weights
        if settings.optimizer == "sgd":
            self._mean *= settings.momentum
            self._mean += gradient + _TINY
            weights -= rate * self._mean
        elif settings.optimizer == "rmsprop":
            self._square += (1 - _RMSPROP_SMOOTHING) * (gradient**2 + _TINY - self._square)
            weights -= rate * gradient / (np.sqrt(self._square) + settings.epsilon)
        else:
            first, second = settings.betas
            self._mean += (1 - first) * (gradient + _TINY - self._mean)
            self._square += (1 - second) * (gradient**2 + _TINY - self._square)
            scale = np.sqrt(self._square / (1 - second**self._updates)) + settings.epsilon
            weights -= rate / (1 - first**self._updates) * self._mean / scale


def _split_into_layers(vector: np.ndarray, shapes: Sequence[tuple[int, int]]) -> list[np.ndarray]:
    """Return a matrix for each layer, whose last row holds the biases."""
    ends = np.cumsum([(rows + 1) * columns for rows, columns in shapes])
    parts = np.split(vector, ends[:-1])
    return [part.reshape(-1, columns) for part, (_, columns) in zip(parts, shapes, strict=True)]
