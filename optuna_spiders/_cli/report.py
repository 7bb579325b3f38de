"""The command `report`: what a stored study or a sheet of runs has found."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path
from typing import Any

import optuna
from sqlalchemy import make_url
from sqlalchemy.exc import SQLAlchemyError

from optuna_spiders._base import checks
from optuna_spiders._cli.arguments import Report
from optuna_spiders._cli.outputs import check_outputs
from optuna_spiders._diagnosis.diagnose import build_report, diagnose
from optuna_spiders._diagnosis.table_source import TableSource
from optuna_spiders._lab import campaign
from optuna_spiders._lab.files import SheetFile
from optuna_spiders._lab.space_file import read_space_file
from optuna_spiders._support.plotting import import_pyplot

_FIELDS = ("params", "interval", "noise", "gain", "still_improving", "importances", "too_narrow")


def report(arguments: Namespace) -> Report:
    check_outputs(arguments)
    if arguments.sheet is None:
        found = diagnose(_load_study(arguments.source, arguments.study_name))
    else:
        found = build_report(_read_sheet(arguments))
    if arguments.plot:
        import_pyplot().close(found.plot(arguments.plot))
    objectives = [{name: getattr(each, name) for name in _FIELDS} for each in found]
    data: dict[str, Any] = {"objectives": objectives, "text": str(found)}
    return data, str(found)


def _read_sheet(arguments: Namespace) -> TableSource:
    if arguments.decimal is not None:
        checks.one_of("decimal", arguments.decimal, (".", ","))
    space = read_space_file(Path(arguments.source))
    file = SheetFile(Path(arguments.sheet), arguments.encoding, arguments.decimal)
    try:
        return TableSource(campaign.tabulate(space, file), "row")
    except ValueError as error:
        raise ValueError(f"{arguments.sheet}: {error}") from None


def _load_study(url: str, name: str | None) -> optuna.Study:
    """Load a study from a database, which is neither created nor given any table."""
    try:
        parsed = make_url(url)
        if parsed.get_backend_name() == "sqlite" and not Path(parsed.database or "").is_file():
            raise ValueError(f"there is no file {parsed.database}")
        storage = optuna.storages.RDBStorage(url, skip_table_creation=True)
    except (SQLAlchemyError, optuna.exceptions.OptunaError) as error:
        raise ValueError(
            "give the URL of Optuna's database, such as sqlite:///study.db, or a space file and a "
            f"sheet ({str(error).splitlines()[0]})"
        ) from None
    names = optuna.get_all_study_names(storage)
    if name not in names and (name is not None or len(names) != 1):
        raise ValueError(f"study_name must be one of {names}, got {name!r}")
    return optuna.load_study(study_name=name or names[0], storage=storage)
