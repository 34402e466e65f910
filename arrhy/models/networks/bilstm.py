"""The double-layer Bi-LSTM."""

import torch
from torch import Tensor, nn

from arrhy.models.networks.layers import Batch, Standardise


class DoubleBiLstm(nn.Module):
    """Bi-LSTM 100, dropout, Bi-LSTM 75, dropout, dense."""

    has_fixed_steps = True

    def __init__(self, n_classes: int, width: int = 100, dropout: float = 0.2) -> None:
        super().__init__()
        second = max(3 * width // 4, 1)
        self.standardise = Standardise("sequences", (1, 2))
        self.first = nn.LSTM(2, width, batch_first=True, bidirectional=True)
        self.second = nn.LSTM(2 * width, second, batch_first=True, bidirectional=True)
        self.dropout = nn.Dropout(dropout)
        self.classify = nn.Linear(2 * second, n_classes)
        for lstm in (self.first, self.second):
            _open_forget_gates(lstm)

    def forward(self, batch: Batch) -> Tensor:
        # oneDNN has no LSTM in half precision for many processors, so on a CPU these stay in full.
        with torch.autocast("cpu", enabled=False):
            steps, _ = self.first(self.standardise(batch))
            _, (last, _) = self.second(self.dropout(steps))
        last = last.reshape(2, steps.shape[0], -1)  # torch 2.11 exports it with one more axis
        logits: Tensor = self.classify(self.dropout(torch.cat([last[0], last[1]], dim=1)))
        return logits


def _open_forget_gates(lstm: nn.LSTM) -> None:
    """The QRS complex is mid-sequence; with torch's own start it fades before either end."""
    for name, parameter in lstm.named_parameters():
        if name.startswith("bias_hh"):
            nn.init.ones_(parameter[lstm.hidden_size : 2 * lstm.hidden_size])
