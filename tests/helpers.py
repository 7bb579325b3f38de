import numpy as np


def bowl(X):
    """A sphere whose optimum is off the origin and off the diagonal."""
    X = np.asarray(X)
    return ((X - np.cos(np.arange(X.shape[-1]))) ** 2).sum(axis=-1)


def drive(opt, fun=bowl, batches=None):
    """Run an engine to its budget, or for some batches, and give every row that it asked for."""
    asked = []
    while not opt.done and len(asked) != batches:
        asked.append(opt.ask())
        opt.tell(asked[-1], fun(asked[-1]))
    return np.concatenate(asked)


def cup(X):
    """The bowl, bent so that a fitted quadratic does not find its optimum in one step."""
    return np.log1p(bowl(X))


def define(source):
    """Return the function `fun` of a user's script."""
    exec(compile(source, "script.py", "exec"), names := {})
    return names["fun"]
