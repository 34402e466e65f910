"""Methods as a user would write them."""

from pathlib import Path

SMALL = """\
import arrhy, torch

class Net(torch.nn.Module):
    def __init__(self, n_classes, width=8):
        super().__init__()
        self.conv = torch.nn.Conv1d(1, width, 9, stride=4)
        self.norm = torch.nn.BatchNorm1d(width)
        self.out = torch.nn.Linear(width + 3, n_classes)

    def forward(self, beat, rr):
        shape = self.norm(self.conv(beat)).relu().mean(dim=2)
        return self.out(torch.cat([shape, rr], dim=1))

METHOD = arrhy.network_method("mine", Net, rate_hz=180)
"""


def write_method(text=SMALL, name="mine.py"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)
    return name
