"""The folder of a train_jax.py run: its checkpoint, best weights and logs."""

import csv
import io
from pathlib import Path
from typing import Any, NamedTuple

from tensorboardX import SummaryWriter

import cculp_gym as cc
from cculp_gym.training import (
    Network,
    load_tree,
    read_arrays,
    save_tree,
    save_weights,
    write_atomically,
)


class Learner(NamedTuple):
    network: Network
    optimiser_state: Any


class RunFolder:
    def __init__(self, folder: Path, settings: dict[str, str], command: str) -> None:
        self._folder, self._settings, self._command = folder, settings, command
        self._checkpoint = folder / "checkpoint.npz"
        self.log: list[dict[str, float]] = []

    def resume(self, fresh: Learner) -> Learner:
        """The learner of the last checkpoint, if there is one."""
        self._folder.mkdir(parents=True, exist_ok=True)
        if not self._checkpoint.exists():
            return fresh
        header, _ = read_arrays(self._checkpoint)
        for name, value in self._settings.items():
            if header["settings"].get(name) != value:
                raise cc.InputError(
                    f"{self._checkpoint} is of a run with {name} {header['settings'].get(name)}, "
                    f"not {value}; choose another --output"
                )
        self.log = header["log"]
        return load_tree(self._checkpoint, fresh)

    def record(self, learner: Learner, entry: dict[str, float]) -> None:
        if all(entry["validation_cost"] < earlier["validation_cost"] for earlier in self.log):
            best = self._folder / "best.npz"
            save_weights(best, learner.network, self._settings["env"], self._command)
        self.log.append(entry)
        save_tree(self._checkpoint, {"settings": self._settings, "log": self.log}, learner)
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([entry, *(e.values() for e in self.log)])
        write_atomically(self._folder / "progress.csv", text.getvalue())
        with SummaryWriter(
            str(self._folder / "tensorboard"), filename_suffix=f".{entry['update']}"
        ) as board:
            for name, value in entry.items():
                board.add_scalar(name, value, int(entry["steps"]))
