"""Seeded training on one thread, for a fixed number of steps."""

import time

import numpy as np
import torch

from .twin import UNet

REPORT_EVERY = 250


def train(shape, batch, loss, steps, *, seed=0, rate=4e-3, decay=0.02, watch=None):
    """A fitted `UNet(*shape)`.

    `batch(rng)` gives arrays of (sample, channel, row, column): the inputs, then whatever
    `loss(logits, ...)` takes. `watch(step, model)` is called with each report of progress.
    """
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(seed)
    rng = np.random.default_rng(seed)
    model = UNet(*shape).to(memory_format=torch.channels_last)
    groups = [
        {"params": [p for p in model.parameters() if p.ndim > 1], "weight_decay": decay},
        {"params": [p for p in model.parameters() if p.ndim == 1], "weight_decay": 0},
    ]
    optimiser = torch.optim.AdamW(groups, rate)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, rate, steps, pct_start=0.08)
    losses, start = [], time.process_time()
    for step in range(1, steps + 1):
        inputs, *targets = (torch.as_tensor(array).float() for array in batch(rng))
        with torch.autocast("cpu", torch.bfloat16):
            logits = model(inputs.bfloat16().contiguous(memory_format=torch.channels_last))
        error = loss(logits.float(), *targets)
        optimiser.zero_grad()
        error.backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        optimiser.step()
        schedule.step()
        losses.append(error.item())
        if step % REPORT_EVERY == 0 or step == steps:
            mean, seconds = np.mean(losses[-REPORT_EVERY:]), time.process_time() - start
            print(f"step {step} of {steps}: loss {mean:.4f}, {seconds:.0f} s", flush=True)
            if watch:
                watch(step, model)
    return model.eval()


def save(model, path):
    np.savez_compressed(path, **model.arrays())
