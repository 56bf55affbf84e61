"""`ledd check`, which works from the config, with no daemon."""

import os
from argparse import Namespace

from ledd import log
from ledd.cli.check.describe import describe
from ledd.cli.parser import DEFAULT_CONFIG
from ledd.config import reader
from ledd.config.load import load


def check(options: Namespace) -> None:
    path = options.config or DEFAULT_CONFIG
    if options.file and (whole := _config_with_drop_in(path)):
        log.info(f"{path} is a drop-in, so all of {whole} is checked")
        path = whole
    config = load(path)
    for line in describe(config):
        print(line)
    for warning in config.warnings:
        log.warning(warning)


def _config_with_drop_in(path: str) -> str:
    """The config that this file adds to, or "" if it stands alone."""
    path = os.path.abspath(path)
    whole = os.path.dirname(path).removesuffix(".d")
    return whole if os.path.isfile(whole) and path in reader.files_of(whole) else ""
