"""What a run of train_jax.py keeps on disk."""

import csv
import io
from pathlib import Path
from typing import NamedTuple

import optax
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

Entry = dict[str, float]  # one line of the log


class Learner(NamedTuple):
    """All that an update changes."""

    network: Network
    optimiser_state: optax.OptState


class RunFolder:
    """The folder of a run: its checkpoint, its best weights and its logs."""

    def __init__(self, folder: Path, settings: dict[str, str], command: str) -> None:
        """A run that resumes must have the same `settings`. The weights record the `command`."""
        self.log: list[Entry] = []
        self._folder = folder
        self._checkpoint = folder / "checkpoint.npz"
        self._settings = settings
        self._command = command

    def resume(self, fresh: Learner) -> Learner:
        """Return the learner of the last checkpoint, or else this fresh one."""
        self._folder.mkdir(parents=True, exist_ok=True)
        if not self._checkpoint.exists():
            return fresh
        header, _ = read_arrays(self._checkpoint)
        for name, value in self._settings.items():
            earlier = header["settings"].get(name)
            if earlier != value:
                raise cc.InputError(
                    f"{self._checkpoint} is of a run with {name} {earlier}, not {value}; "
                    "choose another --output"
                )
        self.log = header["log"]
        return load_tree(self._checkpoint, fresh)

    def record(self, learner: Learner, entry: Entry) -> None:
        """Log a validation and save a checkpoint, and the weights too if they are the best."""
        if all(entry["validation_cost"] < earlier["validation_cost"] for earlier in self.log):
            best = self._folder / "best.npz"
            save_weights(best, learner.network, self._settings["env"], self._command)
        self.log.append(entry)
        save_tree(self._checkpoint, {"settings": self._settings, "log": self.log}, learner)
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(entry)
        writer.writerows(each.values() for each in self.log)
        write_atomically(self._folder / "progress.csv", text.getvalue())
        board_folder = str(self._folder / "tensorboard")
        with SummaryWriter(board_folder, filename_suffix=f".{entry['update']}") as board:
            for name, value in entry.items():
                board.add_scalar(name, value, int(entry["steps"]))
