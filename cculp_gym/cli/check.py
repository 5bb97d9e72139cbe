"""Show how an order sheet is read, without planning it."""

import argparse

from cculp_gym.cli import options
from cculp_gym.report.summary import reading_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_instance_options(parser)


def run(arguments: argparse.Namespace) -> int:
    instance = options.load(arguments)
    if not instance.understood:
        print(f"{arguments.file} is a valid instance of {len(instance.skus):,} SKUs")
    if text := reading_text(instance, is_whole=True):
        print(text)
    return 0
