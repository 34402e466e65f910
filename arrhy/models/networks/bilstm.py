"""The double-layer Bi-LSTM."""

import torch
from torch import Tensor, nn

from arrhy.models.networks.layers import Batch, Standardise


class DoubleBiLstm(nn.Module):
    """Bi-LSTM 100, dropout, Bi-LSTM 75, dropout, dense."""

    def __init__(self, n_classes: int) -> None:
        super().__init__()
        self.standardise = Standardise("sequences", (1, 2))
        self.first = nn.LSTM(2, 100, batch_first=True, bidirectional=True)
        self.second = nn.LSTM(200, 75, batch_first=True, bidirectional=True)
        self.dropout = nn.Dropout(0.2)
        self.classify = nn.Linear(150, n_classes)
        for lstm in (self.first, self.second):
            _open_forget_gates(lstm)

    def forward(self, batch: Batch) -> Tensor:
        steps, _ = self.first(self.standardise(batch))
        _, (last, _) = self.second(self.dropout(steps))
        logits: Tensor = self.classify(self.dropout(torch.cat([last[0], last[1]], dim=1)))
        return logits


def _open_forget_gates(lstm: nn.LSTM) -> None:
    """The QRS complex is mid-sequence; with torch's own start it fades before either end."""
    for name, parameter in lstm.named_parameters():
        if name.startswith("bias_hh"):
            nn.init.ones_(parameter[lstm.hidden_size : 2 * lstm.hidden_size])
