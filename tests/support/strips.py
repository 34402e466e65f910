"""Simulated strips in the layouts of PTB-XL and of the challenges, and a user's network for them."""

import numpy as np
import pandas as pd
import wfdb

from arrhy.synthetic.cohort import simulate_record

NETWORK = """\
import arrhy, torch

class Net(torch.nn.Module):
    def __init__(self, n_classes, width=8):
        super().__init__()
        self.conv = torch.nn.Conv1d(2, width, 9, stride=4)
        self.out = torch.nn.Linear(width, n_classes)

    def forward(self, strip):
        return self.out(self.conv(strip).abs().amax(dim=2))

CLASSES = {"tall": ["LVH", "tall"], "normal": ["NORM", "well"]}
METHOD = arrhy.strip_method("tall", Net, classes=CLASSES, leads=["II", "V1"])
"""


def write_strip(path, seed, gain=1.0, comments=(), leads=("II", "V1"), unit="mV", duration_s=10):
    path.parent.mkdir(parents=True, exist_ok=True)
    signal = gain * simulate_record(seed, duration_s, 100).signal[:, : len(leads)]
    wfdb.wrsamp(
        path.name,
        100,
        units=[unit] * len(leads),
        sig_name=list(leads),
        p_signal=signal.astype(np.float64),
        fmt=["16"] * len(leads),
        comments=list(comments),
        write_dir=str(path.parent),
    )
    return signal


def write_ptb_xl(root, count):
    """Every third patient has tall beats, and the folds go round."""
    folder, rows = root / "ptb-xl/1.0.3", []
    for number in range(1, count + 1):
        name, is_tall = f"records100/00000/{number:05}_lr", number % 3 == 0
        write_strip(folder / name, number, 3 if is_tall else 1)
        codes = "{'LVH': 100.0, 'SR': 0.0}" if is_tall else "{'NORM': 100.0, 'SR': 0.0}"
        rows.append((number, 9000.0 + number, codes, 1 + number % 10, name, f"{name[:-2]}hr"))
    columns = ["ecg_id", "patient_id", "scp_codes", "strat_fold", "filename_lr", "filename_hr"]
    pd.DataFrame(rows, columns=columns).to_csv(folder / "ptbxl_database.csv", index=False)
    (folder / "RECORDS").write_text("".join(f"{row[4]}\n" for row in rows))
    return folder


def write_database(root, name, strips):
    """`strips` has each record's name and SNOMED CT codes."""
    for seed, (record, codes) in enumerate(strips.items()):
        write_strip(root / name / record, seed, comments=[f"Dx: {codes}"])
    (root / name / "RECORDS").write_text("".join(f"{record}\n" for record in strips))
