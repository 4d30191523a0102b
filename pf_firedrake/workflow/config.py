"""The effective config: the bundled file, the working folder's, --configfile, then --config."""

import os
import re
import reprlib
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from snakemake.utils import update_config

from pf_firedrake.io.yaml_file import read_yaml
from pf_firedrake.paper.own_surface import BUILT_IN
from pf_firedrake.support.errors import PhaseFieldError, blamed_on
from pf_firedrake.sweeps.files import anchor_files
from pf_firedrake.workflow.schema import check, normalised

Config = dict[str, Any]
# Its name in messages, its keys, and the folder that its paths start from.
Layer = tuple[str, Mapping[str, Any], Path]


def load_config(root: Path, config_files: Sequence[Path], overrides: Mapping[str, Any]) -> Config:
    """Merge and check the layers. `root` is the folder of the Snakefile."""
    bundled, local = root / "config.yaml", Path("config.yaml").absolute()
    files = [*([local] if local.exists() and not local.samefile(bundled) else []), *config_files]
    layers: list[Layer] = [(str(path), read_yaml(path), path.absolute().parent) for path in files]
    if empty := [key for key, value in overrides.items() if value is None]:
        raise PhaseFieldError(f"--config: {empty[0]} has no value. To unset it, write {empty[0]}=null.")
    return _merged(root, [*layers, ("--config", overrides, Path.cwd())])


def load_module_config(root: Path, given: Mapping[str, Any], is_shared: bool) -> Config:
    """The bundled file, and then a module's config. The working folder's config.yaml is the caller's.

    A config that `is_shared` with the caller also holds the caller's keys. Those are passed over, unless they
    look like a misspelling of ours.
    """
    if is_shared:
        ours = list(_schema(root)["properties"])
        given = {key: value for key, value in given.items() if get_close_matches(str(key), ours, cutoff=0.85)}
    return _merged(root, [("the module's config", given, Path.cwd())])


def _schema(root: Path) -> Config:
    folder = root / "workflow" / "schemas"
    schema = read_yaml(folder / "config.schema.yaml")
    schema["properties"]["sweeps"] = read_yaml(folder / "sweeps.schema.yaml")
    return schema


def _merged(root: Path, layers: Sequence[Layer]) -> Config:
    schema, bundled = _schema(root), root / "config.yaml"
    config: Config = {}
    for source, layer, folder in [(str(bundled), read_yaml(bundled), root), *layers]:
        with blamed_on(f"{source}: "):
            settings = normalised(layer, schema)
            _keep_h_or_gamma(config, settings)
            update_config(config, settings)
            check(config, schema)
        _anchor_problem_files(config, folder)
        _anchor_surfaces(config, folder)
        for sweep in entries(config, "sweeps").values():
            anchor_files(sweep, folder)
    return config


def entries(config: Config, section: str) -> Config:
    """The entries of a section, without those that null leaves out."""
    return {name: entry for name, entry in (config.get(section) or {}).items() if entry is not None}


def as_list(value: Any) -> list[Any]:
    """A key that takes a list also takes one value."""
    return value if isinstance(value, list) else [value]


def left_out(config: Config) -> list[str]:
    """The sections and entries that are null."""
    sections = ("tables", "example3", "theorem", "corrected")
    return [name for name in sections if config[name] is None] + [
        f"{section}.{name}"
        for section in ("tables", "problems", "sweeps")
        for name, entry in (config.get(section) or {}).items()
        if entry is None
    ]


def _anchor_problem_files(config: Config, folder: Path) -> None:
    """A problem's file is relative to the config that names it. Earlier layers' are absolute by now."""
    for study in entries(config, "problems").values():
        study["file"] = str(folder / os.path.expanduser(study["file"]))


def _anchor_surfaces(config: Config, folder: Path) -> None:
    """So is a table's surface, unless it is one of the paper's."""

    def anchored(surface: str) -> str:
        return surface.lower() if surface.lower() in BUILT_IN else str(folder / os.path.expanduser(surface))

    for table in entries(config, "tables").values():
        given = table["surface"]
        table["surface"] = list(map(anchored, given)) if isinstance(given, list) else anchored(given)


def _keep_h_or_gamma(config: Config, layer: Config) -> None:
    """A table's h and gamma say the same thing, so either one replaces the other of an earlier layer."""
    tables = layer.get("tables")
    for name, table in tables.items() if isinstance(tables, dict) else ():
        given = {"h", "gamma"} & set(table) if isinstance(table, dict) else set()
        if len(given) == 2:
            raise PhaseFieldError(f"tables.{name} has both h and gamma, and each sets the other; keep one.")
        for other in {"h", "gamma"} - given if given else ():
            entries(config, "tables").get(name, {}).pop(other, None)


def check_study_name(name: str, what: str = "study") -> str:
    """It ends up in paths, commands and spreadsheets, to which a leading hyphen is an option or a formula."""
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", name):
        raise PhaseFieldError(
            f"{reprlib.repr(name)} cannot name a {what}; use at most 64 characters from "
            "A-Z, a-z, 0-9, _ and -, beginning with a letter or a digit"
        )
    return name
