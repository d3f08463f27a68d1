import numpy as np
import pytest
import torch
from torch import nn

from covote.decoders import Deep4
from covote.errors import Unavailable

LABELS = np.arange(10) % 2


def textbook(net):
    """The layers as Schirrmeister et al. (2017) list them, with a stride of 2."""

    def convolution(weight, bias=None):
        layer = nn.Conv2d(weight.shape[1], len(weight), weight.shape[2:], bias=bias is not None)
        layer.load_state_dict({"weight": weight} | ({} if bias is None else {"bias": bias}))
        return layer

    layers = [convolution(net["temporal"][:, None, None]), convolution(net["spatial"][..., None])]
    for block, size in enumerate((25, 50, 100, 200)):
        if block:
            layers += [nn.Dropout(0.5), convolution(net[f"{block}.kernel"][:, :, None])]
        norm = nn.BatchNorm2d(size)
        norm.running_mean = net[f"{block}.mean"]
        norm.running_var = net[f"{block}.variance"]
        norm.weight.data = net[f"{block}.gain"]
        norm.bias.data = net[f"{block}.shift"]
        layers += [norm, nn.ELU(), nn.MaxPool2d((1, 3), (1, 2))]
    head = convolution(net["output.weight"][:, :, None], net["output.bias"])
    return nn.Sequential(*layers, head, nn.Flatten(), nn.Softmax(1)).eval()


def test_the_papers_64_by_375_window_goes_through_the_textbook_layers():
    epochs = np.random.default_rng(0).normal(size=(10, 64, 375)).astype(np.float32)
    decoder = Deep4(max_epochs=2).fit(epochs, LABELS)
    net = {name.removeprefix("net."): torch.tensor(a) for name, a in decoder.weights_.items()}
    assert net["3.kernel"].shape == (200, 100, 10)
    expected = textbook(net)(torch.tensor(epochs)[:, None]).detach().numpy()
    assert expected[:, 0].std() > 0.01
    np.testing.assert_allclose(decoder.predict_proba(epochs), expected, atol=1e-4)


def test_the_shortest_window_works_and_a_shorter_one_is_refused_with_the_minimum():
    epochs = np.random.default_rng(0).normal(size=(10, 2, 166))
    assert Deep4(max_epochs=1).fit(epochs, LABELS).predict(epochs).shape == (10,)
    with pytest.raises(Unavailable, match="at least 166 samples"):
        Deep4().fit(epochs[:, :, 1:], LABELS)
