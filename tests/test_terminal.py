"""No command lets a control character from a file reach the terminal."""

import importlib
import json
import subprocess
import sys
import unicodedata
from pathlib import Path

import pytest
from support import DATA, ROOT

from cculp_gym import cli
from cculp_gym.cli import commands
from cculp_gym.files.npz import save_arrays
from cculp_gym.files.terminal import escaped

# A colour, a window's title, a backspace, DEL, the C1 form of ESC [, and two changes of direction.
NOISE = "\x1b[31m\x1b]0;t\x07\x08\x7f\x9b\u202e\u2066"
IN_JSON = json.dumps(NOISE)[1:-1]
BIDI_CONTROLS = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}
SWEEP = "evaluate --scale small --seeds 1 --no-bounds --quiet --policies"
BENCHMARKS_THAT_READ_FILES = ("agent_trials", "fit", "leaderboard", "learning", "public")
PROGRAMS_THAT_READ_FILES = [
    *(path for path in sorted(ROOT.glob("agents/*.py")) if "__main__" in path.read_text("utf-8")),
    *(ROOT / "baselines" / "benchmarks" / f"{name}.py" for name in BENCHMARKS_THAT_READ_FILES),
]


def controls_in(text):
    return {
        one
        for one in set(text) - {"\n", "\t"}
        if unicodedata.category(one) == "Cc" or unicodedata.bidirectional(one) in BIDI_CONTROLS
    }


@pytest.fixture
def files(tmp_path, monkeypatch):
    """One file of each kind, with the noise wherever it can hold a name."""
    monkeypatch.chdir(tmp_path)
    instance = (DATA / "urban.json").read_text("utf-8").replace('"truck"', f'"truck{IN_JSON}\\r"')
    plan = (DATA / "urban.plan.json").read_text("utf-8").replace('"truck"', f'"truck{IN_JSON}\\r"')
    rows = [f"{minute},{25 - 21 * 0.997**minute:.1f}" for minute in range(0, 480, 10)]
    contents = {
        "instance.json": instance.replace('"urban",', f'"urban", "currency": "{IN_JSON}",'),
        "plan.json": plan,
        "bad_plan.json": plan.replace('"slot"', f'"slot{IN_JSON}"'),
        "sheet.csv": f"sku,category,weight_kg,volume_l,x{NOISE}\na{NOISE},meat,1,2,y{NOISE}\n",
        "setup.toml": f'[[vehicles]]\nname = "van{IN_JSON}"\n',
        "log.csv": "\n".join([f"minutes,inside {NOISE} °C", *rows]),
        f"{NOISE}.journal": "no journal\n",
    }
    for name, text in contents.items():
        Path(name).write_text(text, "utf-8")
    Path(f"{NOISE}.csv").write_bytes("sku,category,weight_kg\ncrème,dairy,1\n".encode("cp1252"))
    save_arrays("weights.npz", {"architecture": NOISE}, {})


COMMANDS = [
    f"init {NOISE}",
    f"generate -o {NOISE}.png",
    "check sheet.csv",
    "check sheet.csv --setup setup.toml",
    f"check {NOISE}.csv",
    f"check sheet.csv {NOISE}.csv",
    "check instance.json",
    "solve sheet.csv --solver ffd",
    f"solve instance.json --solver ffd -o {NOISE}.json",
    "score instance.json plan.json",
    "score instance.json bad_plan.json",
    "track sheet.csv bad_plan.json log.csv",
    "front instance.json --solver ffd",
    "fit log.csv --outside-c 25",
    "fit log.csv",
    f"{SWEEP} weights.npz",
    f"{SWEEP} ffd --journal {NOISE}.journal",
]


@pytest.mark.filterwarnings("default")
@pytest.mark.usefixtures("files")
@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.replace(NOISE, "NOISE"))
def test_a_command_spells_out_the_control_characters_of_its_files(command, capsys):
    try:
        cli.main(command.split(" "))
    except SystemExit as refusal:  # that of argparse
        assert refusal.code == 2  # noqa: PT017
    printed = "".join(capsys.readouterr())
    assert controls_in(printed) == set()
    assert "\\u202e" in printed


def test_every_command_is_tried():
    assert {command.split()[0] for command in COMMANDS} == set(commands.COMMANDS)


def test_a_traceback_is_escaped_too(monkeypatch, capsys):
    def crash(arguments):
        raise RuntimeError(NOISE)

    monkeypatch.setattr(commands.check, "run", crash)
    monkeypatch.setattr(sys, "excepthook", sys.__excepthook__)
    with pytest.raises(RuntimeError) as caught:
        cli.main(["check", "sheet.csv"])
    sys.excepthook(caught.type, caught.value, caught.tb)
    printed = capsys.readouterr().err
    assert f"RuntimeError: {escaped(NOISE)}" in printed
    assert controls_in(printed) == set()


@pytest.mark.usefixtures("files")
def test_the_last_words_of_a_training_program_are_escaped():
    pytest.importorskip("optax")
    with pytest.raises(SystemExit) as stop:
        importlib.import_module("train_jax").main(["--scales", "small", "--start-from", NOISE])
    assert "there is no file \\u001b" in stop.value.code
    assert controls_in(stop.value.code) == set()


@pytest.mark.parametrize("program", PROGRAMS_THAT_READ_FILES, ids=lambda path: path.name)
def test_a_program_that_reads_files_escapes_its_output(program):
    assert "@escaped_output()\ndef main(" in program.read_text("utf-8")


@pytest.mark.integration
def test_the_script_escapes_a_policys_name_and_still_draws_its_progress_bar(tmp_path):
    policy = tmp_path / f"a\r{NOISE}.py"
    policy.write_text(
        "import sys\n"
        "def first(observation, mask):\n"
        "    print(__file__)\n"
        "    print(__file__, file=sys.stderr)\n"
        "    return int(mask.argmax())\n"
    )
    arguments = [*SWEEP.replace("--quiet", "--workers 1").split()[1:], f"{policy}:first"]
    script = ROOT / "baselines" / "evaluate.py"
    done = subprocess.run([sys.executable, script, *arguments], capture_output=True, check=True)
    table = done.stdout.decode().replace("\r\n", "\n")
    progress = done.stderr.decode()
    assert "\\u202e" in table
    assert controls_in(table) == set()
    assert controls_in(progress) == {"\r"}
    assert "\r  0%|" in progress
    assert progress.count("a\\u000d\\u001b") == 2 * 20  # from the worker, at each step


def test_escaping_keeps_letters_and_the_meaning_of_json():
    letters = "crème 冷冻 حليب \u200cشیر ±3 °C\n\t"
    assert escaped(letters) == letters
    every = "".join(map(chr, range(0x2100)))
    assert controls_in(escaped(every)) == set()
    assert json.loads(escaped(json.dumps(every, ensure_ascii=False))) == every
