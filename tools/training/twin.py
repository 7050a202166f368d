"""The PyTorch twin of `thresh_cli.methods.presets.network`, and its export to whole weights."""

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from thresh_cli.methods.presets.network.layer import LIMIT
from thresh_cli.tuning.learning.fitting import rounded


class Convolution(nn.Sequential):
    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__(
            nn.Conv2d(inputs, outputs, 3, padding=1, bias=False),
            nn.BatchNorm2d(outputs),
            nn.Hardtanh(0, LIMIT, inplace=True),
        )

    def folded(self) -> tuple[torch.Tensor, torch.Tensor]:
        """Weights and biases with the normalisation worked in."""
        convolution, norm, _ = self
        gain = norm.weight / (norm.running_var + norm.eps).sqrt()
        return convolution.weight * gain.view(-1, 1, 1, 1), norm.bias - gain * norm.running_mean


class UNet(nn.Module):
    """`levels` gives the widths of the convolutions on the way down, such as [[8], [16, 16]].

    `context` more inputs, at half the size, join the second level.
    """

    def __init__(
        self, inputs: int, levels: list[list[int]], outputs: int, context: int = 0
    ) -> None:
        super().__init__()
        ends = [widths[-1] for widths in levels]
        self.takes = 2 if context else 1
        self.down = nn.ModuleList(
            nn.Sequential(*map(Convolution, [first, *widths], widths))
            for first, widths in zip([inputs, ends[0] + context, *ends[1:]], levels, strict=False)
        )
        self.narrow = nn.ModuleList(map(nn.Conv2d, ends[1:], ends, [1] * len(ends)))
        self.up = nn.ModuleList(Convolution(width, width) for width in ends[:-1])
        self.out = nn.Conv2d(ends[0], outputs, 1)
        self.direct = nn.Conv2d(inputs, outputs, 1)

    def forward(self, inputs: torch.Tensor, context: torch.Tensor | None = None) -> torch.Tensor:
        inputs = inputs.clamp(-LIMIT, LIMIT)
        levels: list[torch.Tensor] = []
        for layers in self.down:
            values = functional.max_pool2d(levels[-1], 2) if levels else inputs
            if context is not None and len(levels) == 1:
                values = torch.cat([values, context], 1)
            levels.append(layers(values))
        values = levels.pop()
        for narrow, up in zip(self.narrow[::-1], self.up[::-1], strict=True):
            coarse = functional.interpolate(narrow(values), scale_factor=2)
            values = up(functional.hardtanh(levels.pop() + coarse, 0, LIMIT))
        return self.out(values) + self.direct(inputs)

    @torch.no_grad()
    def arrays(self) -> dict[str, np.ndarray]:
        """What `Network` takes."""
        arrays = {}
        for name, module in self.named_modules():
            if isinstance(module, Convolution):
                weights, bias = module.folded()
            elif isinstance(module, nn.Conv2d) and module.kernel_size == (1, 1):
                weights, bias = module.weight, module.bias
            else:
                continue
            arrays[name] = weights.permute(0, 2, 3, 1).numpy()
            arrays[f"{name}.bias"] = bias.numpy().copy()
        return rounded(arrays)
