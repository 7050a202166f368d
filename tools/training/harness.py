"""Seeded training on one thread, for a fixed number of steps."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import torch
from torch.optim.lr_scheduler import OneCycleLR

from .twin import UNet

# Inputs, the widths at each level, outputs, and perhaps inputs of context.
Architecture = tuple[int, list[list[int]], int] | tuple[int, list[list[int]], int, int]
Batch = Callable[[np.random.Generator], Sequence[np.ndarray]]
Loss = Callable[..., torch.Tensor]

REPORT_EVERY = 250


def train(
    shape: Architecture,
    batch: Batch,
    loss: Loss,
    steps: int,
    *,
    seed: int = 0,
    rate: float = 4e-3,
    decay: float = 0.02,
    watch: Callable[[int, UNet], None] | None = None,
    muon: bool = False,
) -> UNet:
    """A fitted `UNet(*shape)`.

    `batch(rng)` gives arrays of (sample, channel, row, column): the inputs, any context, then what
    `loss(logits, ...)` takes. `watch(step, model)` is called with each report of progress.
    With `muon`, that optimiser moves the 3 x 3 filters, and AdamW only the rest.
    """
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(seed)
    rng = np.random.default_rng(seed)
    model = UNet(*shape).to(memory_format=torch.channels_last)
    filters = [p for p in model.parameters() if muon and p.shape[2:] == (3, 3)]
    rest = [p for p in model.parameters() if not any(p is other for other in filters)]
    groups = [
        {"params": [p for p in rest if p.ndim > 1], "weight_decay": decay},
        {"params": [p for p in rest if p.ndim == 1], "weight_decay": 0},
    ]
    optimisers = [torch.optim.AdamW(groups, rate)]
    matrices = [_as_matrix(p.detach()) for p in filters]
    if muon:
        optimisers.append(torch.optim.Muon(matrices, rate, decay, adjust_lr_fn="match_rms_adamw"))
    schedules = [OneCycleLR(each, rate, steps, pct_start=0.08) for each in optimisers]
    losses, start = [], time.process_time()
    for step in range(1, steps + 1):
        arrays = [torch.as_tensor(array).float() for array in batch(rng)]
        inputs, targets = arrays[: model.takes], arrays[model.takes :]
        inputs = [each.bfloat16().contiguous(memory_format=torch.channels_last) for each in inputs]
        with torch.autocast("cpu", torch.bfloat16):
            logits = model(*inputs)
        error = loss(logits.float(), *targets)
        model.zero_grad()
        error.backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        for matrix, weights in zip(matrices, filters, strict=True):
            matrix.grad = _as_matrix(weights.grad)
        for each in (*optimisers, *schedules):
            each.step()
        losses.append(error.item())
        if step % REPORT_EVERY == 0 or step == steps:
            mean, seconds = np.mean(losses[-REPORT_EVERY:]), time.process_time() - start
            print(f"step {step} of {steps}: loss {mean:.4f}, {seconds:.0f} s", flush=True)
            if watch:
                watch(step, model)
    return model.eval()


def _as_matrix(filters: torch.Tensor) -> torch.Tensor:
    """A view with one filter a row."""
    return filters.permute(0, 2, 3, 1).view(len(filters), -1)


def save(model: UNet, path: Path) -> None:
    np.savez_compressed(path, **model.arrays())
