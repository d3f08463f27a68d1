"""Crowds by signal detection theory, which is not the model that the evidence rule fits."""

import numpy as np
import pandas as pd


def crowd(people=8, items=200, options=2, seed=0, skill=1.0, lean=0.0, clones=0, shares=None):
    """Each person picks the option that looks best. The first `clones` share most of their noise.

    `skill` is the truth's advantage, and `lean` that of option "o0": for everyone, or per person.
    """
    random = np.random.default_rng(seed)
    truth = random.permutation(np.arange(items) % options)
    if shares:
        truth = random.choice(options, items, p=shares)
    looks = random.normal(size=(people, items, options))
    looks[:clones] = 0.95 * looks[0] + 0.3 * random.normal(size=(clones, items, options))
    looks += np.reshape(skill, (-1, 1, 1)) * np.eye(options)[truth]
    looks[..., 0] += np.reshape(lean, (-1, 1))
    labels = np.array([f"o{option}" for option in range(options)])
    columns = {
        "person": np.repeat([f"p{person:02}" for person in range(people)], items),
        "item": np.tile([f"i{item}" for item in range(items)], people),
        "truth": np.tile(labels[truth], people),
        "choice": labels[looks.argmax(axis=2).ravel()],
    }
    return pd.DataFrame(columns)


def error(decisions, trials):
    truth = trials.groupby("item")["truth"].first()
    return (decisions["decision"] != decisions["item"].map(truth)).mean()
