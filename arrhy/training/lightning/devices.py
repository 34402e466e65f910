"""Which device a training takes."""

import logging
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import torch
from filelock import FileLock, Timeout

from arrhy.base.errors import InputError, one_line
from arrhy.training.inputs import Hardware, has_nvidia_driver

_log = logging.getLogger(__name__)


def choose_accelerator(hardware: Hardware) -> str:
    """`auto` takes GPUs only if this build of torch can compute on them."""
    if hardware.accelerator == "cpu":
        return "cpu"
    gpus = torch.cuda.device_count()
    fault = _gpu_fault(min(gpus, hardware.devices))
    if hardware.accelerator == "auto" and (fault or not gpus):
        if fault or has_nvidia_driver():
            _log.warning(
                "Training on the CPU, because torch cannot use the GPU: %s", fault or _no_card()
            )
        return "cpu"
    if gpus < hardware.devices:
        raise InputError(
            f"Training asks for {hardware.devices} CUDA GPU(s), but torch finds {gpus}"
            + (". " if gpus else f": {_no_card()}. ")
            + "Lower --devices, or use --accelerator cpu."
        )
    if fault:
        raise InputError(
            f"This build of torch cannot use the GPU ({fault}). "
            "Install one that suits the card and its driver, or use --accelerator cpu."
        )
    return "cuda"


def _gpu_fault(gpus: int) -> str:
    """torch counts cards for which it has no kernels; only a computation tells."""
    try:
        for gpu in range(gpus):
            (torch.ones(2, device=f"cuda:{gpu}") * 2).sum().item()
    except (RuntimeError, AssertionError) as error:
        return one_line(error)
    return ""


def usable_gpus() -> int:
    gpus = torch.cuda.device_count()
    return 0 if _gpu_fault(min(gpus, 1)) else gpus


@contextmanager
def free_card() -> Iterator[int]:
    """The number of a GPU on which no other training of this machine runs; if all are busy, 0."""
    for card in range(torch.cuda.device_count()):
        name = f"arrhy-gpu-{torch.cuda.get_device_properties(card).uuid}.lock"
        lock = FileLock(Path(tempfile.gettempdir(), name), blocking=False, mode=0o666)
        try:
            lock.acquire()
        except (Timeout, PermissionError):
            continue
        try:
            yield card
        finally:
            lock.release()
        return
    yield 0


def _no_card() -> str:
    if not torch.version.cuda:
        return "this build of torch is for the CPU alone"
    return f"this build needs a driver for CUDA {torch.version.cuda}; for CUDA 13, that is 580 or later"
